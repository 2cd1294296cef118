import assert from "node:assert/strict";
import { testWith } from "../support/programs.ts";
import { ROOT } from "../support/system.ts";
import {
  copyOfTroupe,
  emptyFolder,
  newProject,
  refused,
  stuckTroupe,
  succeeded,
} from "./support.ts";

const GIT = { git: "git" };

testWith({ ...GIT, shellcheck: "shellcheck" }, "a new project", async (t) => {
  using project = await newProject();

  await t.step("is one commit, without the secret, and depends on this checkout", async () => {
    assert.equal(await project.git("log", "--format=%s"), "Start the project");
    assert.equal(await project.git("status", "--porcelain", "--ignored"), "!! .env");
    assert.match(project.read(".env"), /^ADMIN_TOKEN=[\da-f]{48}$/m);
    assert.equal(Deno.statSync(`${project.path}/.env`).mode & 0o777, 0o600);
    assert.deepEqual(JSON.parse(project.read("deno.json")).links, [ROOT]);
    succeeded(await project.start(["shellcheck", ".githooks/pre-commit"]).exited);
  });

  await t.step("starts, with few permissions, and stops on SIGTERM", async () => {
    project.write(
      "services/probe.ts",
      `export const probe = { name: "probe", run() {
        const kinds = ["read", "write", "net", "run", "ffi", "sys"] as const;
        console.log("granted", kinds.filter((name) => Deno.permissions.querySync({ name }).state === "granted"));
      } };`,
    );
    await using app = project.start([Deno.execPath(), "task", "start"]);
    await app.printed(/"message":"ready"/);
    await app.printed(/granted \[\]/);
    app.kill("SIGTERM");
    assert.match((await app.exited).stderr, /Hello, world![^]*"stopped"/);
    project.remove("services/probe.ts");
  });

  await t.step("takes new services, and its hook passes lint and tests", async () => {
    for (const name of ["billing/late-fees", "delete"]) {
      succeeded(await project.troupe("add", name));
    }
    assert.deepEqual(project.list("services/billing"), ["late_fees.ts", "late_fees_test.ts"]);
    await project.git("add", "--all");
    const { code, stderr } = await project.tryGit("commit", "-m", "Add two");
    assert.equal(code, 0, stderr);
    assert.match(stderr, /4 passed/);
  });

  await t.step("has a hook that gets Deno from npx if it is not on PATH", async () => {
    using bin = emptyFolder();
    Deno.symlinkSync("/bin/echo", `${bin.path}/npx`);
    Deno.symlinkSync("/usr/bin/dirname", `${bin.path}/dirname`);
    const hook = project.start(["/bin/sh", ".githooks/pre-commit"], { env: { PATH: bin.path } });
    assert.match(succeeded(await hook.exited), /^-y deno@\S+ task lint\n-y deno@\S+ task test$/);
  });

  await t.step("refuses a name that is bad or in use, and writes nothing", async () => {
    for (const name of ["../out", "9lives", "a b", "x/", "admin", "load_test", "test", "a;b"]) {
      refused(await project.troupe("add", name), /can't name a service/, 2);
    }
    refused(await project.troupe("add", "hello"), /services\/hello.ts exists already/);
    refused(await project.troupe("add", "other/Hello"), /hello.ts has a service "hello"/);
    assert.equal(await project.git("status", "--porcelain"), "");
  });

  await t.step("fails its tests when a service has none", async () => {
    const lines = Array.from({ length: 30 }, (_, n) => `    console.log(${n});\n`).join("");
    project.write(
      "services/big.ts",
      `export const big = {\n  name: "big",\n  run() {\n${lines}} };`,
    );
    const { code, stdout, stderr } = await project.deno("task", "test");
    assert.match(stdout + stderr, /4 passed[^]*85/);
    assert.equal(code, 1);
  });
});

testWith(GIT, "init never overwrites a file", async () => {
  using dir = emptyFolder();
  dir.write("old/main.ts", "mine");
  refused(await dir.troupe("init", "old"), /has main.ts already, so nothing was written/);
  refused(await dir.troupe("init", "old/main.ts"), /is a file/);
  assert.deepEqual(dir.list("old"), ["main.ts"]);

  const mine = ["README.md", ".gitignore", "Dockerfile", ".env"];
  for (const name of mine) dir.write(`My App's $HOME/${name}`, "# mine\n");
  const app = dir.in("My App's $HOME");
  const result = await app.troupe("init", ".");
  assert.match(succeeded(result), /Made My-App-s-HOME/);
  assert.match(result.stderr, /Kept your Dockerfile, README.md, .env, .gitignore/);
  for (const name of mine) assert.equal(app.read(name), "# mine\n");
  assert.doesNotMatch(await app.git("ls-files"), /README|\.env/);
});

testWith(GIT, "init leaves an existing repository alone, and can do without one", async () => {
  using dir = emptyFolder();
  succeeded(await dir.troupe("init", "plain", "--no-git", "--name", "cafe\u0301-\u0926\u0941"));
  assert(!dir.list("plain").includes(".git"));
  assert.match(dir.read("plain/services.gen.ts"), /name = "caf\u00e9-\u0926\u0941"/);

  await dir.git("init");
  const config = dir.read(".git/config");
  assert.match(
    (await dir.troupe("init", "inner")).stderr,
    /in a repository already[^]*core.hooksPath inner\/.githooks$/m,
  );
  assert.equal(dir.read(".git/config"), config);
  assert.equal(await dir.git("ls-files"), "");
});

Deno.test("an init that can't finish leaves nothing behind", async () => {
  using dir = emptyFolder();
  refused(await dir.troupe("init", "a", "--name", "a b"), /can't name a project/, 2);
  refused(await dir.troupe("init", "a", "--from", "."), /no source of Troupe/, 2);
  using broken = copyOfTroupe(["deno.json"]);
  refused(await dir.troupe("init", "a", "--from", broken.path), /No project was made/);
  dir.write("notes.txt", "mine");
  refused(await dir.troupe("init", ".", "--from", broken.path), /No project was made/);
  using stuck = stuckTroupe();
  await using making = dir.launchTroupe(["init", "a", "--from", stuck.path]);
  await making.printed(/Installing/);
  making.kill("SIGINT");
  refused(await making.exited, /interrupted.\nNo project was made/, 130);
  assert.deepEqual(dir.list(), ["notes.txt"]);
});

testWith(GIT, "a commit that fails is reported, and the project stays", async () => {
  using dir = emptyFolder();
  dir.write("gitconfig", "[commit]\ngpgsign = true\n[gpg]\nprogram = false\n");
  const env = { GIT_CONFIG_GLOBAL: `${dir.path}/gitconfig` };
  const result = await dir.launchTroupe(["init", "a"], { env }).exited;
  assert.match(succeeded(result), /Made a/);
  assert.match(result.stderr, /failed to sign[^]*not committed/);
});
