import assert from "node:assert/strict";
import { matters } from "../../src/cli/dev/changes.ts";
import { until } from "../support/wait.ts";
import { newProject, serviceModule } from "./support.ts";

const speaker = (word) =>
  serviceModule(
    "speaker",
    `start: () => (console.log("up ${word}", Deno.pid, Deno.args), {}),
     async stop() { await new Promise((done) => setTimeout(done, 50)); console.log("down ${word}"); }`,
  );

function isAlive(pid) {
  try {
    return !/\) Z /.test(Deno.readTextFileSync(`/proc/${pid}/stat`));
  } catch {
    return false;
  }
}

/** Runs `troupe dev`, and stops it and its application whatever happens. */
function startDev(project, ...args) {
  const dev = project.launchTroupe(["dev", ...args]);
  dev.exited.then(() => dev.isOver = true);
  dev.ready = (count) =>
    until(() => dev.stderr.match(/"message":"ready"/g)?.length >= count, `start ${count}`);
  dev[Symbol.asyncDispose] = async () => {
    if (!dev.isOver) dev.kill("SIGTERM");
    await dev.exited;
  };
  return dev;
}

Deno.test("dev restarts gracefully, picks up services, and survives a syntax error", async () => {
  using project = await newProject({}, "--no-git");
  project.write("services/speaker.ts", speaker("one"));
  await using dev = startDev(project, "--", "run");
  await dev.ready(1);
  assert.match(dev.stdout, /up one \d+ \[ "run" \]/);

  project.write("services/speaker.ts", speaker("two"));
  await dev.printed(/down one\nup two/);
  await dev.ready(2);

  project.write(
    "services/new/deep/late.ts",
    serviceModule("late", `run: () => console.log("late")`),
  );
  await dev.printed(/^late$/m);
  await dev.ready(3);

  const settled = dev.stdout;
  project.write("services/speaker.ts", "export const = ;");
  await dev.printed(/speaker.ts:1[^]*last good version keeps running/);
  const main = project.read("main.ts");
  project.write("main.ts", `${main}(`);
  project.write("services/speaker.ts", speaker("three"));
  await dev.printed(/main.ts:\d[^]*last good version keeps running/);
  assert.equal(dev.stdout, settled);

  project.write("main.ts", main);
  const [, pid] = await dev.printed(/up three (\d+)/);
  await dev.ready(4);
  dev.kill("SIGINT");
  const { code, stdout, stderr } = await dev.exited;
  assert.equal(code, 0);
  assert.match(stdout, /down three\n$/);
  assert.doesNotMatch(stderr, /gen.ts changed|token=/);
  assert.throws(() => Deno.statSync(`/proc/${pid}`), Deno.errors.NotFound);
});

Deno.test("dev outlives a broken start and a crash, and restarts for a setting", async () => {
  using project = await newProject({}, "--no-git");
  project.write("services/bad.ts", "(");
  await using dev = startDev(project);
  await dev.printed(/Nothing is running/);
  project.write("config.yaml", "LOG_LEVEL: loud\n");
  project.remove("services/bad.ts");
  await dev.printed(/It exited with code 1/);
  project.write("config.yaml", "LOG_LEVEL: info\n");
  await dev.ready(1);
});

Deno.test("dev notices a folder that is moved in, and a second signal kills all", async () => {
  using project = await newProject({}, "--no-git");
  project.editJson("deno.json", ({ permissions }) => permissions.default.run = true);
  const stubborn =
    `start() { console.log("child", new Deno.Command("sleep", { args: ["60"], stdout: "null", stderr: "null" }).spawn().pid); },
    stop: () => new Promise(() => console.log("stuck")), stopTimeout: 60_000`;
  project.write("v1.0/stubborn.ts", serviceModule("stubborn", stubborn));
  await using dev = startDev(project);
  await dev.ready(1);
  Deno.renameSync(`${project.path}/v1.0`, `${project.path}/services/v1.0`);
  const [, pid] = await dev.printed(/child (\d+)/);
  await dev.ready(2);

  dev.kill("SIGINT");
  await dev.printed(/stuck/);
  // A signal that follows at once is taken for an echo of the first.
  const again = setInterval(() => dev.isOver || dev.kill("SIGINT"), 700);
  await dev.exited.finally(() => clearInterval(again));
  await until(() => !isAlive(pid), "the child's end");
});

Deno.test("code and settings call for a restart; data, tests and editors' files do not", () => {
  const code = "main.ts lib/util.js services/a/b.tsx services/prices.json";
  const settings = "deno.json config.yaml staging.yml .env .env.local";
  assert.deepEqual(`${code} ${settings}`.split(" ").filter((path) => !matters(path)), []);
  const data = "state.json shop.db shop.db-wal data/out.yaml deno.lock services.gen.ts README.md";
  const tools = ".git/index node_modules/a/b.js coverage/html/a.js build/x.js services/a_test.ts";
  const editors = "services/.a.ts.swp services/a.ts~ services/4913 services/.#a.ts services/sedXy";
  assert.deepEqual(`${data} ${tools} ${editors}`.split(" ").filter(matters), []);
});
