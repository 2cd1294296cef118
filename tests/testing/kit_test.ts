import assert from "node:assert/strict";
import * as v from "valibot";
import { Mesh, service } from "../../mod.ts";
import { fake, testMesh, testService, VirtualTime } from "../../src/testing/mod.ts";
import { orders, placed, receipts, store } from "./shop.ts";

Deno.test("a service runs among fakes, and what it does is recorded", async () => {
  await using test = await testService(orders, { fakes: { db: { insert: () => 7 } } });
  assert.equal(await test.ref.ask("place", "tea"), 7);
  assert.deepEqual(test.received(store, "insert"), ["tea"]);
  assert.deepEqual(test.published(placed), [{ id: 7 }]);
  assert.deepEqual(test.published("order.>"), [{ id: 7 }]);
  assert.deepEqual(test.published("other"), []);
  assert.deepEqual(test.events("service initialized").map((one) => one.service), [
    "store",
    "orders",
  ]);
});

Deno.test("a need without a fake has no handlers, unless the real one is given", async () => {
  await using bare = await testService(orders);
  await assert.rejects(bare.ref.ask("place", "tea"), /"store" has no handler "insert"/);
  const nested = new Mesh({ name: "data" });
  await nested.add(store);
  await using real = await testService(orders, { services: [nested] });
  assert.equal(await real.ref.ask("place", "tea"), 1);
});

Deno.test("wrong fakes are refused", async () => {
  await assert.rejects(testService(orders, { fakes: { store: {} } }), /needs of "orders" \(db\)/);
  await assert.rejects(testService(undefined), /must be an object with a name/);
  assert.throws(() => fake(undefined), /must be a service/);
  assert.throws(() => fake(store, () => 1), /an object of handlers/);
});

Deno.test("config reaches the schema", async () => {
  const server = service({
    name: "server",
    config: v.object({ port: v.number() }),
    start: (ctx) => ({ port: () => ctx.config.port }),
  });
  await using test = await testService(server, { config: { port: 80 } });
  assert.equal(await test.ref.ask("port"), 80);
  await assert.rejects(testService(server), /config of "server" is not valid/);
});

Deno.test("idle waits for what a message causes", async () => {
  await using test = await testMesh([store, orders, receipts]);
  await test.mesh.ref(orders).tell("place", "tea");
  await test.idle();
  const sent = test.logs.filter(({ message }) => message === "receipt sent");
  assert.deepEqual(sent.map(({ fields }) => fields), [{ service: "receipts", id: 1 }]);
});

Deno.test("a wait that runs out says who is busy", async () => {
  const gate = Promise.withResolvers();
  await using test = await testMesh([fake(store, { count: () => gate.promise })]);
  await test.mesh.ref(store).tell("count");
  await assert.rejects(test.idle({ timeout: 5 }), /"store" is running, with 1 being handled/);
  await assert.rejects(test.until(() => 1 > 2, { timeout: 0 }), /1 > 2 did not become true/);
  await assert.rejects(test.until(() => Promise.resolve(false)), /must not be async/);
  gate.resolve();
});

Deno.test("crash waits out the backoff, and at last the mesh's stop", async () => {
  using time = new VirtualTime();
  await using test = await testService(orders);
  await test.crash();
  assert.deepEqual([time.elapsed, test.mesh.service(orders).state], [5000, "running"]);
  await test.crash(orders, new Error("again"));
  await test.crash();
  assert.deepEqual([time.elapsed, test.mesh.state], [15_000, "failed"]);
  await assert.rejects(test.crash(), /Cannot crash "orders": it is failed/);
  await assert.rejects(test.crash("nobody"), /not in the mesh/);
});

Deno.test("until moves virtual time on just as far as it must", async () => {
  using time = new VirtualTime();
  const ticker = service({
    name: "ticker",
    start: (ctx) => void ctx.every(60_000, () => ctx.publish("tick", Date.now())),
  });
  await using test = await testService(ticker);
  assert.equal(await test.until(() => test.published("tick")[2]), Date.now());
  assert.equal(time.elapsed, 180_000);
  await assert.rejects(test.until(() => false), /3600000 ms of virtual time: the mesh is running/);
});

Deno.test("a task that ignores its signal fails the test", async () => {
  using _time = new VirtualTime();
  const deaf = service({ name: "deaf", start: (ctx) => ctx.spawn(() => new Promise(() => {})) });
  await assert.rejects(async () => {
    await using _test = await testService(deaf);
  }, /"deaf" did not stop within 10000 ms; it was waiting for a task/);
});

for (const kind of ["real", "virtual"]) {
  Deno.test(`a ${kind} timer that is left behind fails the test, and says where`, async () => {
    using _time = kind === "virtual" ? new VirtualTime() : undefined;
    const before = setTimeout;
    const leaky = service({ name: "leaky", start: () => void setInterval(() => {}, 1234) });
    await using test = await testService(leaky);
    await assert.rejects(test.stop(), /setInterval of 1234 ms is still pending.*kit_test\.ts:\d+/s);
    assert.equal(setTimeout, before);
  });
}

Deno.test("timers that are unreferenced or allowed fail nothing", async () => {
  let timer;
  const start = () => void (timer = setInterval(() => {}, 1000));
  await (await testService({ name: "a", start }, { allowTimers: true })).stop();
  clearInterval(timer);
  await (await testService({ name: "b", start: () => void (start(), timer.unref()) })).stop();
  assert.equal(timer.hasRef(), false);
  clearInterval(timer);
});

Deno.test("a failure that no one asked for fails the test, unless it is allowed", async () => {
  const cause = new Error("oops");
  const clumsy = service({ name: "clumsy", start: () => ({ go: () => Promise.reject(cause) }) });
  async function run(options) {
    await using test = await testService(clumsy, options);
    await test.ref.tell("go");
    await test.idle();
  }
  await assert.rejects(run({}), { message: /"clumsy" failed: oops/, cause });
  await run({ allowFailures: true });
});

Deno.test("durable subscriptions work without a store", async () => {
  const worker = (name) =>
    service({
      name,
      subscribes: { take: { topic: placed, group: "workers", durable: true } },
      start: () => ({ take() {} }),
    });
  await using test = await testMesh([worker("a"), worker("b")]);
  for (const id of [1, 2]) await test.mesh.publish(placed, { id });
  await test.idle();
  assert.deepEqual(["a", "b"].map((name) => test.received(name, "take").length), [1, 1]);
});

Deno.test("setup runs first, and the log is printed on request", async () => {
  const lines = [];
  const added = [];
  await using _test = await testMesh([store], {
    log: { destination: (line) => lines.push(line) },
    setup: (mesh) => mesh.events.on("service added", ({ service }) => added.push(service)),
  });
  assert.deepEqual(added, ["store"]);
  assert(lines.some((line) => line.includes("ready")));
});

Deno.test("testMesh says what is wrong with its arguments", async () => {
  await assert.rejects(testMesh({ name: "a" }), /must be an array of services/);
  await assert.rejects(testMesh([], { allowFailure: true }), /allowFailures, .* "allowFailure"/);
});
