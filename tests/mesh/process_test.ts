import assert from "node:assert/strict";
import { meshOf, puppet } from "../support/mesh.ts";
import { launchDeno, ROOT, run } from "../support/system.ts";

const program = (name) => `${ROOT}/tests/mesh/programs/${name}.ts`;

for (const [signal, mode] of [["SIGINT", "idle"], ["SIGTERM", "idle"], ["SIGTERM", "busy"]]) {
  Deno.test(`${signal} stops a mesh that is ${mode}, and run() resolves`, async () => {
    await using child = launchDeno(program("signals"), [mode]);
    await child.printed(/"ready"/);
    child.kill(signal);
    const { code, stdout, stderr } = await child.exited;
    assert.deepEqual([code, stdout], [0, "stop hook\nrun resolved\n"]);
    assert.match(stderr, RegExp(`"reason":"${signal}"`));
  });
}

Deno.test("a second signal ends the waiting, and names the service", async () => {
  await using child = launchDeno(program("signals"), ["hung"]);
  await child.printed(/"ready"/);
  child.kill("SIGTERM");
  await child.printed(/stop hook/);
  child.kill("SIGINT");
  const { code, stderr } = await child.exited;
  assert.equal(code, 1);
  assert.match(stderr, /"worker" did not stop before a second signal \(SIGINT\)/);
});

Deno.test("a signal that comes twice at once, as from a terminal and `deno task`, is one", async () => {
  await using child = launchDeno(program("signals"), ["echo"]);
  await child.printed(/"ready"/);
  child.kill("SIGINT");
  const { code, stdout, stderr } = await child.exited;
  assert.deepEqual([code, stdout], [0, "stop hook\nrun resolved\n"], stderr);
});

Deno.test("an AbortSignal stops run()", async () => {
  const log = [];
  const mesh = await meshOf([puppet("a", log)]);
  await assert.rejects(mesh.run({ signal: new AbortController() }), /must be an AbortSignal/);
  await mesh.run({ signal: AbortSignal.abort() });
  const controller = new AbortController();
  mesh.events.on("runtime ready", () => controller.abort());
  await mesh.run({ signal: controller.signal });
  assert.deepEqual(log, ["+a", "-a"]);
});

Deno.test("under run(), an unhandled rejection fails the service that left it, alone", async () => {
  const { code, stdout } = await launchDeno(program("stray")).exited;
  assert.deepEqual(JSON.parse(stdout), [
    ["callee", null],
    ["start", "in start"],
    ["handler", "in handler"],
    ["timer", "in timer"],
    ["caller", "refused"],
  ]);
  assert.equal(code, 0);
});

Deno.test("a rejection that belongs to no service is left to Deno", async () => {
  const { code, stderr } = await launchDeno(program("stray"), ["ownerless"]).exited;
  assert.equal(code, 1);
  assert.match(stderr, /no service's/);
});

Deno.test("many meshes leave no listener, timer or memory", async () => {
  const args = ["run", "-A", "--v8-flags=--expose-gc", program("many_meshes")];
  const { stdout, signal } = await run(Deno.execPath(), args, { env: { NO_COLOR: "1" } });
  assert.ok(Number.parseInt(stdout) <= 1, `${stdout.trim()} meshes were not collected`);
  assert.equal(signal, "SIGTERM");
});

Deno.test("importing the package loads no npm package, and needs no permission", async () => {
  const info = await run(Deno.execPath(), ["info", "--json", `${ROOT}/mod.ts`]);
  const specifiers = JSON.parse(info.stdout).modules.map(({ specifier }) => specifier);
  assert.deepEqual(specifiers.filter((one) => one.startsWith("npm:")), []);
  const imported = await run(Deno.execPath(), ["run", "--no-prompt", `${ROOT}/mod.ts`]);
  assert.deepEqual(imported, { code: 0, signal: null, stdout: "", stderr: "" });
});
