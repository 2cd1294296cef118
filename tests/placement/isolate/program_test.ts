import assert from "node:assert/strict";
import { launch, launchDeno, ROOT, run, scratch } from "../../support/system.ts";
import { until } from "../../support/wait.ts";
import { isAlive, testBoth } from "./stage.ts";

const PATH = "tests/placement/isolate/program.ts";
const program = `${ROOT}/${PATH}`;
const start = (scene, options) => launchDeno(program, [scene, JSON.stringify(options)]);
const runWith = (flags, script, scene, options, rest) =>
  run(
    Deno.execPath(),
    ["run", "--no-prompt", ...flags, script, scene, JSON.stringify(options)],
    rest,
  );

/** The checkout's import map in another folder, without its unstable features. */
function plainConfig(folder) {
  const { imports } = JSON.parse(Deno.readTextFileSync(`${ROOT}/deno.json`));
  const local = Object.entries(imports).filter(([, path]) => path.startsWith("./"));
  const config = {
    imports: Object.fromEntries(local.map(([name, path]) => [name, `${ROOT}/${path}`])),
  };
  Deno.writeTextFileSync(`${folder}/plain.json`, JSON.stringify(config));
  return `--config=${folder}/plain.json`;
}

testBoth("a spin at shutdown is named, and the process exits by the deadline", async (place) => {
  await using app = start("spin", { in: place, spinTimeout: 60_000 });
  const [, pid] = await app.printed(/pid (\d+);/);
  await app.printed(/spinning/);
  app.kill();
  const { code, stderr } = await app.exited;
  assert.equal(code, 1);
  assert.match(stderr, /Service "subject" did not stop within 1000 ms/);
  await until(() => !isAlive(pid));
});

Deno.test("a child that spins does not outlive a parent that is killed", async () => {
  await using app = start("spin", { in: "process" });
  const [, pid] = await app.printed(/pid (\d+);/);
  await app.printed(/spinning/);
  assert(isAlive(pid));
  app.kill("SIGKILL");
  await until(() => !isAlive(pid), "the child's end", 10_000);
});

Deno.test("a signal to the parent and the child alike is a clean stop", async () => {
  await using app = start("idle", { in: "process" });
  const [, pid] = await app.printed(/pid (\d+);/);
  Deno.kill(Number(pid), "SIGINT");
  app.kill("SIGINT");
  const { code, stderr } = await app.exited;
  assert.equal(code, 0, stderr);
  assert.doesNotMatch(stderr, /failed/);
  assert.equal(stderr.match(/started/g).length, 2);
});

Deno.test("what a child prints is shown, and does not touch the link", async () => {
  const { stdout, stderr } = await start("shout", {
    in: "process",
    permissions: { run: true, env: true },
  }).exited;
  assert.match(stdout, /console\.log\n\0+writeSync\ngrandchild\n"still linked"/, stderr);
  assert.match(stderr, /console\.error/);
});

Deno.test("without the unstable flag a narrowed Worker is refused, and the rest works", async () => {
  using dir = scratch();
  const flags = ["-A", plainConfig(dir.path)];
  const [refused, inherited, child] = await Promise.all(
    [{}, { permissions: "inherit" }, { in: "process" }].map((options) =>
      runWith(flags, program, "granted", options)
    ),
  );
  assert.equal(refused.code, 1);
  assert.match(refused.stderr, /failed to start: Deno narrows .* --unstable-worker-options/);
  assert.match(inherited.stdout, /\["read","write"/, inherited.stderr);
  assert.match(child.stdout, /\[\]/, child.stderr);
});

Deno.test("an application with few permissions can isolate, but can't give more", async () => {
  const flags = [
    `--allow-read=${ROOT}`,
    `--allow-run=${Deno.execPath()}`,
    "--allow-env=DENO_DIR,HOME",
  ];
  const [worker, child, wider] = await Promise.all(
    [{}, { in: "process" }, { in: "process", permissions: { net: ["localhost"] } }]
      .map((options) => runWith(flags, program, "granted", options, { cwd: "/" })),
  );
  for (const { stdout, stderr } of [worker, child]) assert.match(stdout, /\[\]/, stderr);
  assert.match(wider.stderr, /the application lacks. Run with --allow-net=localhost/);
});

testBoth("it works when every module is remote", async (place) => {
  using dir = scratch();
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      const source = await Deno.readFile(ROOT + new URL(request.url).pathname);
      return new Response(source, { headers: { "content-type": "application/typescript" } });
    },
  );
  const origin = `http://127.0.0.1:${server.addr.port}`;
  const imports = { "@std/path": `${origin}/src/compat/path.ts` };
  Deno.writeTextFileSync(
    `${dir.path}/deno.json`,
    JSON.stringify({ imports, unstable: ["worker-options"] }),
  );
  const rest = {
    cwd: dir.path,
    env: { DENO_DIR: `${dir.path}/cache`, DENO_COVERAGE_DIR: `${dir.path}/coverage` },
  };
  const { stdout, stderr } = await runWith(
    ["-A", "--quiet", "--config=deno.json"],
    `${origin}/${PATH}`,
    "granted",
    { in: place },
    rest,
  );
  assert.match(stdout, /\[\]/, stderr);
});

Deno.test("an executable runs itself as the child, and narrows it or refuses", async () => {
  // As near as it gets without denort: a script that runs one program with fixed flags, and says that it is standalone.
  using dir = scratch();
  const attempt = async (name, flag) => {
    const path = `${dir.path}/${name}`;
    const preload =
      `Deno.build = { ...Deno.build, standalone: true }; Deno.execPath = () => "${path}";`;
    Deno.writeTextFileSync(`${path}.js`, preload);
    const command = [
      Deno.execPath(),
      "run",
      "-A",
      flag,
      plainConfig(dir.path),
      `--preload=${path}.js`,
      program,
    ];
    Deno.writeTextFileSync(path, `#!/bin/sh\nexec '${command.join("' '")}' "$@"\n`, {
      mode: 0o755,
    });
    await using app = launch(path, [
      "granted",
      JSON.stringify({ in: "process", permissions: { sys: true } }),
    ]);
    return await app.exited;
  };
  const narrowed = await attempt("with", "--unstable-worker-options");
  assert.match(narrowed.stdout, /^pid \d+;\n\["sys"\]\n$/, narrowed.stderr);
  const refused = await attempt("without", "--quiet");
  assert.equal(refused.stdout, "");
  assert.match(refused.stderr, /compile with --unstable-worker-options/);
});

testBoth("under main() it gets its configuration, and its logs are in the trace", async (place) => {
  using dir = scratch();
  Deno.writeTextFileSync(
    `${dir.path}/greeter.ts`,
    `import * as v from "valibot";
    export const greeter = {
      name: "greeter",
      config: v.object({ GREETING: v.string() }),
      start: (ctx) => ({ greet: (name) => ctx.log.info(ctx.config.GREETING + " " + name) }),
    };`,
  );
  Deno.writeTextFileSync(
    `${dir.path}/main.ts`,
    `import { main } from "@troupe/mesh/app";
    import { isolate } from "@troupe/mesh/isolate";
    import { greeter } from "./greeter.ts";
    const isolated = isolate(greeter, { module: import.meta.resolve("./greeter.ts"), in: "${place}" });
    const run = (ctx) => ctx.deps.greeter.ask("greet", "world");
    const services = [isolated, { name: "caller", needs: { greeter }, run }];
    await main({ name: "demo", build: "7", services, telemetry: { exporter: "console" } });`
      .replaceAll(
        /@troupe\/mesh\/(\w+)/g,
        (_, entry) => import.meta.resolve(`@troupe/mesh/${entry}`),
      ),
  );
  const env = { GREETING: "hello", ADMIN_ADDR: "off", LOG_FORMAT: "json" };
  await using app = launchDeno(`${dir.path}/main.ts`, [], { env, cwd: dir.path });
  const [line] = await app.printed(/^.*"hello world".*$/m);
  app.kill();
  const { code, stderr } = await app.exited;
  const { service, build, trace_id: trace } = JSON.parse(line);
  assert.deepEqual([code, service, build], [0, "greeter", "7"], stderr);
  const span = stderr.split("\n").find((one) => one.includes('"greeter.greet"'));
  assert.ok(trace && span.includes(trace), span);
});
