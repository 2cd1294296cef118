import assert from "node:assert/strict";
import { Mesh, service, ServiceFailedError, StartTimeoutError } from "@troupe/mesh";
import * as v from "valibot";
import { VirtualTime } from "@troupe/mesh/testing";
import {
  aborted,
  meshOf,
  never,
  puppet,
  settle,
  sleep,
  started,
  states,
  watch,
} from "../support/mesh.ts";

const needs = (...names) => ({ needs: Object.fromEntries(names.map((name) => [name, { name }])) });

Deno.test("each service starts the moment its own needs are ready", async () => {
  using clock = new VirtualTime();
  const at = {};
  const slow = (name, ms, ...needed) => ({
    name,
    ...needs(...needed),
    start: () => (at[name] = clock.elapsed, sleep(ms)),
  });
  await using mesh = await meshOf([
    slow("last", 1, "b", "long"),
    slow("b", 10, "a"),
    slow("a", 10),
    slow("long", 100),
    { ...slow("ordered", 1), after: ["a", "absent"] },
  ]);
  const starting = mesh.start();
  await clock.advance(101);
  await starting;
  assert.deepEqual(at, { a: 0, long: 0, b: 10, ordered: 10, last: 100 });
  assert.equal(mesh.service("long").startTime, 100);
});

Deno.test("the graph is checked before anything starts, and errors show the path", async () => {
  const log = [];
  const missing = await meshOf([puppet("a", log, needs("b")), puppet("b", log, needs("db"))]);
  await assert.rejects(missing.start(), { name: "GraphError", message: /a → b → db/ });
  const cyclic = await meshOf([
    puppet("free", log),
    puppet("a", log, needs("b")),
    puppet("b", log, { after: ["c"] }),
    puppet("c", log, needs("a")),
  ]);
  await assert.rejects(cyclic.run(), { path: ["a", "b", "c", "a"], message: /a → b → c → a/ });
  await assert.rejects(cyclic.add(puppet("new"), puppet("a")), /already has a service/);
  assert.equal(cyclic.service("new"), undefined);
  assert.deepEqual(log, []);
});

Deno.test("a definition that is not valid names the service, the field and the value", () => {
  const faults = [
    [{ name: "" }, /name must be/],
    [{ name: "a\nb" }, /name must be/],
    [{ needs: [{ name: "b" }] }, /needs must be an object/],
    [{ needs: { b: undefined } }, /needs.b must be a service/],
    [{ after: "b" }, /after must be an array/],
    [{ start: {} }, /start must be a function/],
    [{ restart: "always" }, /restart must be an object/],
    [{ restart: { on: "error" } }, /"a" is not valid: restart.on must be one of .* is "error"/],
    [{ restart: { backoff: { factor: 0.5 } } }, /factor must be at least 1/],
    [{ restart: { backoff: { jitter: 2 } } }, /jitter/],
    [{ mailbox: 10 }, /mailbox must be an object/],
    [{ mailbox: { capacity: 0 } }, /mailbox.capacity/],
    [{ mailbox: { overflow: "drop" } }, /mailbox.overflow/],
    [{ concurrency: 1.5 }, /concurrency/],
    [{ stopTimeout: "10s" }, /stopTimeout must be a number of ms/],
    [{ startTimeout: 2 ** 31 }, /startTimeout/],
    [{ subscribes: { h: { topic: "a b" } } }, /topic must be/],
    [{ config: {} }, /Standard Schema/],
  ];
  for (const [fields, message] of faults) {
    assert.throws(() => service({ name: "a", ...fields }), message);
  }
  assert.throws(() => service(class {}), /instance of a class/);
  assert.throws(() => new Mesh("shop"), /options must be an object/);
  assert.throws(() => new Mesh({ strategy: "all" }), /strategy must be one of/);
  assert.throws(() => new Mesh({ drainDelay: -1 }), /drainDelay/);
  assert.throws(() => new Mesh({ signals: "SIGINT" }), /signals must be an array/);
});

Deno.test("a service that is never ready times out, with the chain that it holds up", async () => {
  using clock = new VirtualTime();
  for (const [blocker, why] of [[{ start: never }, "start"], [{ ready: () => false }, "ready"]]) {
    const mesh = await meshOf([
      puppet("api", [], needs("orders")),
      puppet("orders", [], needs("db")),
      { name: "db", ...blocker },
    ]);
    const starting = watch(mesh.start());
    await clock.advance(30_000);
    assert.ok(starting.value instanceof StartTimeoutError);
    assert.match(starting.value.message, RegExp(`"db".*30000 ms: ${why}.*api → orders → db`));
    assert.deepEqual(states(mesh), { api: "stopped", orders: "stopped", db: "failed" });
  }
});

Deno.test("a call during a slow start waits: no handler runs before ready", async () => {
  using clock = new VirtualTime();
  let warm = false;
  await using mesh = await meshOf([{
    name: "cache",
    start: () => sleep(100).then(() => ({ get: () => warm })),
    run: () => sleep(100).then(() => warm = true),
    ready: () => warm,
  }]);
  const starting = mesh.start();
  const asked = watch(mesh.ref("cache").ask("get"));
  await clock.advance(199);
  assert.deepEqual([asked.state, mesh.state], ["pending", "starting"]);
  await clock.advance(51);
  await starting;
  assert.deepEqual([asked.value, mesh.state], [true, "running"]);
});

Deno.test("a failed start stops what has started, in order, and rejects with the cause", async () => {
  const log = [];
  const cause = new Error("bad password");
  const mesh = await meshOf([
    puppet("a", log),
    puppet("b", log, needs("a")),
    puppet("c", log, {
      ...needs("b"),
      start(ctx) {
        ctx.defer(() => log.push("c cleaned"));
        throw cause;
      },
    }),
    puppet("d", log, needs("c")),
  ]);
  await assert.rejects(mesh.start(), (error) => {
    assert.ok(error instanceof ServiceFailedError);
    assert.equal(error.message, `Service "c" failed to start: bad password`);
    return error.cause === cause && error.service === "c";
  });
  assert.deepEqual(log, ["+a", "+b", "c cleaned", "-b", "-a"]);
  assert.equal(mesh.state, "failed");
});

Deno.test("a start that completes after its time-out is still cleaned up, once", async () => {
  using clock = new VirtualTime();
  const log = [];
  const mesh = await meshOf([puppet("late", log, {
    startTimeout: 10,
    async start(ctx) {
      await sleep(50);
      ctx.use({ [Symbol.dispose]: () => log.push("disposed") });
    },
    run: assert.fail,
  })]);
  const starting = watch(mesh.start());
  await clock.advance(10);
  assert.equal(starting.state, "rejected");
  await clock.advance(100);
  assert.deepEqual(log, ["disposed", "-late"]);
});

Deno.test("a start is retried by the restart policy, and an optional one may fail", async () => {
  using clock = new VirtualTime();
  let tries = 0;
  await using mesh = await meshOf([
    { name: "flaky", restart: {}, start: () => void assert.ok(++tries === 3) },
    { name: "extra", optional: true, start: assert.fail },
    { name: "fan", optional: true, ...needs("extra") },
    { name: "user", ...needs("flaky"), after: ["extra"] },
  ]);
  const starting = mesh.start();
  await clock.advance(300);
  await starting;
  assert.deepEqual(states(mesh), {
    flaky: "running",
    extra: "failed",
    fan: "failed",
    user: "running",
  });
  assert.match(mesh.service("fan").error.message, /needs "extra", which has failed/);
});

Deno.test("waitFor is checked at each change, is timed, and orders the stop", async () => {
  using clock = new VirtualTime();
  const log = [];
  const waitFor = (running) => running.filter(({ definition }) => definition.plugin).length === 2;
  const mesh = await meshOf([puppet("host", log, { waitFor }), puppet("p1", log, { plugin: 1 })]);
  const starting = mesh.start();
  await clock.advance(1000);
  await mesh.add(puppet("p2", log, { plugin: 1 }));
  await starting;
  await mesh.stop();
  assert.deepEqual(log.slice(0, 4), ["+p1", "+p2", "+host", "-host"]);

  const stuck = watch((await meshOf([puppet("host", [], { waitFor })])).start());
  await clock.advance(30_000);
  assert.match(stuck.value.message, /waitFor\(\) has not become true/);
});

Deno.test("a stop during the start cancels it, and the mesh can start again", async () => {
  const log = [];
  let isFirst = true;
  const mesh = await meshOf([
    puppet("a", log, { start: (ctx) => isFirst ? aborted(ctx.signal).then(() => {}) : undefined }),
    puppet("b", log, needs("a")),
  ]);
  const starting = watch(mesh.start());
  await settle();
  await mesh.stop();
  await settle();
  assert.match(starting.value.message, /stopped before it was ready/);
  assert.deepEqual(log, ["-a"]);
  isFirst = false;
  await mesh.start();
  assert.equal(await mesh.ref("b").ask("do", () => "up"), "up");
  await mesh.stop();
});

Deno.test("infrastructure is up first and down last", async () => {
  const log = [];
  const mesh = await started([puppet("app", log), puppet("probe", log, { infrastructure: true })]);
  await mesh.stop();
  assert.deepEqual(log, ["+probe", "+app", "-app", "-probe"]);
  await mesh.add(puppet("odd", log, { infrastructure: true, ...needs("app") }));
  await assert.rejects(mesh.start(), /can't wait for "app"/);
});

Deno.test("ctx.config is what the schema makes of the mesh's config", async () => {
  const config = v.object({ port: v.optional(v.number(), 80) });
  const web = puppet("web", [], { config });
  await using mesh = await started([web]);
  assert.deepEqual(await mesh.ref(web).ask("do", (ctx) => ctx.config), { port: 80 });
  const wrong = await meshOf([web], { config: () => ({ port: "x" }) });
  await assert.rejects(wrong.start(), /config of "web" is not valid: port: Invalid type/);
});

Deno.test("a chain of 20,000 starts and stops in order, without recursion", async () => {
  const log = [];
  const chain = Array.from(
    { length: 20_000 },
    (_, n) => puppet(`${n}`, log, n ? needs(`${n - 1}`) : {}),
  );
  await (await started(chain.toReversed())).stop();
  const names = chain.map(({ name }) => name);
  assert.deepEqual(log, [...names.map((n) => `+${n}`), ...names.reverse().map((n) => `-${n}`)]);
});

Deno.test("a misspelled or ill-typed option is refused, since `deno run` checks no types", () => {
  for (
    const [fields, message] of [
      [{ restart: { maxRestarts: 3 } }, /one of on, max, within, backoff, but is "maxRestarts"/],
      [{ restart: { backoff: { min: 3 } } }, /restart.backoff: .* but is "min"/],
      [{ mailbox: { size: 3 } }, /mailbox: .* but is "size"/],
      [{ healthCheck: { every: 3 } }, /healthCheck: .* but is "every"/],
      [{ optional: "false" }, /optional must be true or false/],
      [{ subscribes: ["news"] }, /subscribes must be an object/],
      [{ subscribes: { hear: { topic: "news", queue: "q" } } }, /subscribes.hear: .* "queue"/],
    ]
  ) assert.throws(() => service({ name: "a", ...fields }), message);
  assert.throws(() => service([{ name: "a" }]), /as in mesh.add\(...services\)/);
  assert.throws(() => new Mesh({ shutdownTimout: 1 }), /but is "shutdownTimout"/);
  assert.throws(() => new Mesh({ config: { PORT: 1 } }), /config must be a function/);
});

Deno.test("a waitFor that is async fails, instead of counting as true", async () => {
  const log = [];
  const mesh = await meshOf([puppet("a", log, { waitFor: () => Promise.resolve(false) })]);
  await assert.rejects(mesh.start(), /waitFor\(\) must answer at once/);
  assert.deepEqual(log, []);
});

Deno.test("a service's config comes from the nearest mesh that has one", async () => {
  const seen = {};
  const reader = (name) => ({ name, config: v.any(), start: (ctx) => seen[name] = ctx.config });
  const own = await meshOf([reader("a")], { name: "own", config: () => "inner" });
  const plain = await meshOf([reader("b")], { name: "plain" });
  await using _mesh = await started([own, plain], { config: () => "outer" });
  assert.deepEqual(seen, { a: "inner", b: "outer" });
});
