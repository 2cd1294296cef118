import assert from "node:assert/strict";
import { HOOKS } from "../../src/mesh/events.ts";
import { VirtualTime } from "@troupe/mesh/testing";
import { crash, meshOf, never, puppet, settle, started, watch } from "../support/mesh.ts";

Deno.test("a service's life is told by events, and each has its hook", async () => {
  const seen = [];
  const watcher = { name: "watcher", infrastructure: true };
  for (const [hook, event] of HOOKS) {
    assert.equal(hook, `on${event.replace(/(?:^| )(.)/g, (_, first) => first.toUpperCase())}`);
    watcher[hook] = function ({ service = "a" }) {
      if (service === "a" && event !== "service state changed") seen.push(event);
      assert.equal(this, watcher);
    };
  }
  const mesh = await meshOf([watcher]);
  await mesh.add(puppet("a", [], { needs: { watcher }, restart: { backoff: 0 } }));
  await mesh.start();
  await crash(mesh, "a");
  await mesh.ref("a").ask("do", () => {});
  await mesh.remove("a");
  await mesh.stop();
  const start = [
    "runtime dependency resolution start",
    "runtime dependency resolution end",
    "service initialized",
  ];
  assert.deepEqual(seen, [
    ...["service added", "service logger bound", "service events bound"],
    ...["runtime begin", ...start, "runtime ready"],
    ...["dead letter", "service failed", "service restarting", "service stopped", ...start],
    ...["service stopped", "service removed", "runtime shutdown"],
  ]);
  await mesh.remove(watcher);
  seen.length = 0;
  await mesh.add(puppet("a"));
  assert.deepEqual(seen, []);
});

Deno.test("on, once, off and emit", async () => {
  const { events } = await meshOf([]);
  const seen = [];
  const listener = (n) => seen.push(`on ${n}`);
  events.on("custom", listener);
  events.once("custom", (n) => settle().then(() => seen.push(`once ${n}`)));
  await events.emit("custom", 1);
  await events.emit("custom", 2);
  events.off("custom", listener);
  await events.emit("custom", 3);
  assert.deepEqual(seen, ["on 1", "once 1", "on 2"]);
  assert.throws(() => events.on("custom"), /must be a function/);
});

Deno.test("operations cover their listeners, which may operate on the mesh themselves", async () => {
  const mesh = await started([]);
  const seen = [];
  mesh.events.on("service added", async ({ service }) => {
    await settle();
    if (service === "a") await mesh.add(puppet("companion"));
    seen.push(service);
  });
  mesh.events.on("runtime shutdown", () => mesh.stop().then(settle).then(() => seen.push("bye")));
  await mesh.add(puppet("a"));
  assert.deepEqual(seen, ["companion", "a"]);
  await mesh.stop();
  assert.equal(seen.at(-1), "bye");
});

Deno.test("a listener that throws or hangs is logged, and stops nothing", async () => {
  using clock = new VirtualTime();
  const lines = [];
  const log = { level: "warn", handler: ({ message }) => lines.push(message) };
  await using mesh = await started([], { log });
  for (const listener of [assert.fail, () => Promise.reject("no"), never]) {
    mesh.events.on("service added", listener);
  }
  const adding = watch(mesh.add(puppet("a")));
  await clock.advance(10_000);
  assert.equal(adding.state, "resolved");
  assert.deepEqual(lines, [
    "an event listener failed",
    "an event listener failed",
    "gave up waiting for an event listener",
  ]);
});

Deno.test("the log names the service, and can be changed while running", async () => {
  const [lines, records] = [[], []];
  await using mesh = await started([puppet("a")], {
    log: { level: "silent", format: "json", fields: { app: "shop" } },
  });
  const say = (text) => mesh.ref("a").ask("do", (ctx) => ctx.log.debug(text));
  await say("unheard");
  mesh.setLogDestination((line) => lines.push(JSON.parse(line)));
  mesh.setLogLevel("debug");
  await say("written");
  mesh.setLogHandler(({ message }) => records.push(message));
  await say("handled");
  assert.deepEqual(lines.map((l) => [l.message, l.service, l.app]), [["written", "a", "shop"]]);
  assert.deepEqual([records, mesh.logging.level], [["handled"], "debug"]);
});

Deno.test("a flood of dead letters is one log line a second, without the messages", async () => {
  using clock = new VirtualTime();
  const records = [];
  await using mesh = await started([puppet("a")], {
    log: { level: "warn", handler: ({ fields }) => records.push(fields) },
  });
  const flood = async (count, ms) => {
    for (let n = 0; n < count; n++) await mesh.ref("a").tell("nope", "hunter2");
    await clock.advance(ms);
    return records.map(({ unlogged = 0 }) => unlogged);
  };
  assert.deepEqual(await flood(100, 999), [0]);
  // The count comes though no further letter does, and at a stop it comes at once.
  assert.deepEqual(await flood(0, 1), [0, 98]);
  assert.deepEqual(await flood(10, 0), [0, 98]);
  await mesh.stop();
  assert.deepEqual([mesh.letters.length, await flood(0, 0)], [110, [0, 98, 9]]);
  assert.doesNotMatch(JSON.stringify(records), /hunter2/);
});
