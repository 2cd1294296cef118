import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import manifest from "../../deno.json" with { type: "json" };
import npm from "../../package.json" with { type: "json" };
import { emptyFolder, folder, newProject, refused, succeeded } from "../cli/support.ts";
import { testWith } from "../support/programs.ts";
import { ROOT } from "../support/system.ts";
import { clone, exerciseLockbox, exerciseProject, PROGRAMS } from "./support.ts";

/** As variables, these also reach the install that npm runs inside a clone. */
const env = {
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_prefer_offline: "true",
  npm_config_update_notifier: "false",
};
const filesIn = (path) => readdirSync(path, { recursive: true }).sort();

Deno.test("package.json has the version, the exports and the dependencies of deno.json", () => {
  assert.deepEqual([npm.name, npm.version], [manifest.name, manifest.version]);
  const exports = Object.entries(manifest.exports).map(([name, path]) => {
    const stem = `./dist/${path.slice(2, -3)}`;
    return [name, { types: `${stem}.d.ts`, default: `${stem}.js` }];
  });
  assert.deepEqual(npm.exports, Object.fromEntries(exports));

  const code = ["src", "lockbox"]
    .flatMap((top) => filesIn(`${ROOT}/${top}`).map((path) => `${ROOT}/${top}/${path}`))
    .filter((path) => /(?<!\.gen)\.ts$/.test(path))
    .map((path) => Deno.readTextFileSync(path).replace(/^\s*\*.*/gm, "")).join("");
  const used = Object.entries(manifest.imports)
    .filter(([name, target]) =>
      target.startsWith("npm:") && new RegExp(`(from |import\\()"${name}["/]`).test(code)
    )
    .map(([name, target]) => [name, target.split("@").at(-1)]);
  assert.deepEqual(npm.dependencies, Object.fromEntries(used));
});

testWith({ ...PROGRAMS, npm: "npm" }, "from npm", async (t) => {
  using copy = clone();
  await copy.git("init");
  await copy.commit();
  const tarball = succeeded(await copy.start(["npm", "pack", "--silent"]).exited);
  using prefix = emptyFolder();
  const install = (dir, ...args) => dir.start(["npm", "install", ...args], { env }).exited;
  const flags = ["--global", `--prefix=${prefix.path}`, "--ignore-scripts"];
  succeeded(await install(prefix, ...flags, `${copy.path}/${tarball}`));
  const installed = `${prefix.path}/lib/node_modules/@troupe/mesh`;

  await t.step("the packed commands make a project that passes its checks, and runs", async () => {
    using project = await newProject({ command: [`${prefix.path}/bin/troupe`] });
    assert.deepEqual(JSON.parse(project.read("deno.json")).links, [installed]);
    succeeded(await project.deno("task", "lint"));
    succeeded(await project.deno("task", "test"));
    await exerciseProject(project);
    await exerciseLockbox([`${prefix.path}/bin/lockbox`]);
  });

  using user = emptyFolder();
  const bin = (name) => [`${user.path}/node_modules/.bin/${name}`];

  await t.step(
    "an install from git gives the same, and Deno imports it with its types",
    async () => {
      user.write("package.json", "{}");
      succeeded(await install(user, `git+file://${copy.path}`));
      const dist = "node_modules/@troupe/mesh/dist";
      assert.deepEqual(filesIn(`${user.path}/${dist}`), filesIn(`${installed}/dist`));

      const imports = Object.keys(manifest.exports).map((name) => `@troupe/mesh${name.slice(1)}`);
      user.write(
        "try.ts",
        `${imports.map((name, n) => `export * as part${n} from "${name}";`).join("\n")}
      import assert from "node:assert/strict";
      import { Mesh, service } from "@troupe/mesh";
      const twice = service({ name: "twice", start: () => ({ of: (n: number) => 2 * n }) });
      await using mesh = new Mesh();
      await mesh.add(twice);
      await mesh.start();
      assert.equal(await mesh.ref(twice).ask("of", 21), 42);`,
      );
      succeeded(await user.deno("run", "-A", "--check=all", "try.ts"));
      user.edit("try.ts", "21", '"21"');
      refused(await user.deno("check", "try.ts"), /'string' is not assignable/);
      user.remove("try.ts");
    },
  );

  await t.step("a project in that folder leaves the dependency to npm, and runs", async () => {
    const project = folder(user.path, { command: bin("troupe") });
    const modules = filesIn(`${user.path}/node_modules`);
    refused(await project.troupe("init", ".", "--from", ROOT), /drop --from/, 2);
    succeeded(await project.troupe("init", "."));
    assert.equal(await project.git("status", "--porcelain"), "");
    assert.doesNotMatch(project.read("deno.json"), /"links"|"imports"/);
    assert.doesNotMatch(
      project.read("Dockerfile") + project.read(".dockerignore"),
      /deno install|node_modules/,
    );
    succeeded(await project.deno("task", "lint"));
    succeeded(await project.deno("task", "test"));
    assert.match(succeeded(await project.troupe("update")), /up to date/);
    refused(await project.troupe("update", "--to", ROOT), /Raise it with npm/, 2);
    assert.deepEqual(filesIn(`${user.path}/node_modules`), modules);
    await exerciseProject(project);
    await exerciseLockbox(bin("lockbox"));
  });
});
