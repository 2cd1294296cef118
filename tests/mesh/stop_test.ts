import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { StopError } from "@troupe/mesh";
import { VirtualTime } from "@troupe/mesh/testing";
import {
  aborted,
  crash,
  meshOf,
  never,
  puppet,
  settle,
  sleep,
  started,
  states,
  watch,
} from "../support/mesh.ts";

Deno.test("one service stops in the stated order of steps", async () => {
  const log = [];
  const mesh = await started([{
    name: "a",
    start({ defer, use, spawn, signal }) {
      defer(() => log.push("deferred first"));
      use({ [Symbol.asyncDispose]: () => settle().then(() => log.push("used second")) });
      spawn((signal) => aborted(signal).then(settle).then(() => log.push("task")));
      signal.onabort = () => log.push("abort");
      return { slow: () => settle().then(settle).then(settle).then(() => log.push("handled")) };
    },
    run: (ctx) => aborted(ctx.signal).then(() => log.push("run")),
    stop: () => log.push("stop"),
  }]);
  await mesh.ref("a").tell("slow");
  await mesh.stop();
  assert.deepEqual(log, [
    "abort",
    "run",
    "task",
    "handled",
    "stop",
    "used second",
    "deferred first",
  ]);
  await assert.rejects(mesh.ref("a").tell("slow"), /"a" has stopped/);
});

Deno.test("a stop hook can write through its dependency; others stop together", async () => {
  using clock = new VirtualTime();
  const written = [];
  const db = { name: "db", start: () => ({ write: (row) => written.push([row, clock.elapsed]) }) };
  const writer = (name) => ({
    name,
    needs: { db },
    stop: (ctx) => sleep(100).then(() => ctx.deps.db.ask("write", name)),
  });
  const stopping = (await started([db, writer("a"), writer("b")])).stop();
  await clock.advance(100);
  await stopping;
  assert.deepEqual(written.sort(), [["a", 100], ["b", 100]]);
});

Deno.test("when stop hooks throw, the rest run, and every error is reported", async () => {
  const log = [];
  const base = puppet("base", log);
  const mesh = await started([base, {
    name: "a",
    needs: { base },
    start(ctx) {
      ctx.defer(() => log.push("cleaned"));
      ctx.defer(() => Promise.reject("not even an Error"));
    },
    stop: () => assert.fail("hook a"),
  }, { name: "b", stop: () => Promise.reject(new Error("hook b")) }]);
  await assert.rejects(mesh.stop(), (error) => {
    assert.ok(error instanceof StopError);
    assert.deepEqual(error.services.toSorted(), ["a", "b"]);
    assert.equal(error.errors.length, 3);
    assert.match(error.message, /"a" failed in stop\(\): hook a/);
    return true;
  });
  assert.deepEqual(log, ["+base", "cleaned", "-base"]);
  await mesh.stop();
});

Deno.test("whatever hangs, the rest stop, clean-up runs, and the report names it", async () => {
  using clock = new VirtualTime();
  const hangs = [
    [{ stop: never }, /waiting for stop\(\)/],
    [{ run: never }, /waiting for run\(\), which should end when ctx.signal aborts/],
    [{ work: never }, /waiting for its mailbox: it is busy with "work" for 500 ms/],
  ];
  for (const [{ work = () => {}, ...fields }, message] of hangs) {
    const log = [];
    const base = puppet("base", log);
    const mesh = await started([base, {
      name: "stuck",
      needs: { base },
      start: (ctx) => (ctx.defer(() => log.push("cleaned")), { work }),
      ...fields,
    }], { stopTimeout: 500 });
    const asks = [watch(mesh.ref("stuck").ask("work")), watch(mesh.ref("stuck").ask("work"))];
    const stopping = watch(mesh.stop());
    await clock.advance(500);
    assert.deepEqual(stopping.value.services, ["stuck"]);
    assert.equal(stopping.value.errors[0].name, "StopTimeoutError");
    assert.match(stopping.value.message, message);
    assert.deepEqual(log, ["+base", "cleaned", "-base"]);
    assert.ok(asks.every(({ state }) => state !== "pending"));
  }
});

Deno.test("shutdownTimeout bounds the whole stop, and blames only those that hang", async () => {
  using clock = new VirtualTime();
  const log = [];
  const mesh = await started([
    puppet("base", log, { stop: () => Promise.resolve().then(() => log.push("-base")) }),
    { name: "a", after: ["base"], stop: never },
    { name: "b", after: ["a"], stop: never },
  ], { shutdownTimeout: 1000 });
  const stopping = watch(mesh.stop());
  await clock.advance(1002);
  assert.ok(["a", "b"].every((name) => stopping.value.services.includes(name)));
  assert.match(stopping.value.message, /shutdownTimeout of 1000 ms/);
  assert.deepEqual(log, ["+base", "-base"]);
});

Deno.test("through drainDelay the mesh is not ready, but serves", async () => {
  using clock = new VirtualTime();
  const mesh = await started([puppet("a")], { drainDelay: 5000 });
  const stopping = watch(mesh.stop());
  assert.equal(mesh.state, "stopping");
  await clock.advance(4999);
  assert.equal(await mesh.ref("a").ask("do", (ctx) => ctx.signal.aborted), false);
  await assert.rejects(mesh.add(puppet("b")), /the mesh is stopping/);
  await assert.rejects(mesh.start(), /still stopping/);
  await clock.advance(1);
  assert.deepEqual([stopping.state, mesh.state], ["resolved", "stopped"]);
});

Deno.test("events that accepted work causes are handled, through a chain of topics", async () => {
  using clock = new VirtualTime();
  const seen = [];
  const relay = (name, from, to) => ({
    name,
    subscribes: { on: from },
    start: (ctx) => ({ on: (n) => sleep(10).then(() => to ? ctx.publish(to, n) : seen.push(n)) }),
  });
  const mesh = await started([relay("c", "t2"), relay("b", "t1", "t2"), puppet("a")]);
  for (const n of [1, 2, 3]) {
    await mesh.ref("a").tell("do", (ctx) => sleep(10).then(() => ctx.publish("t1", n)));
  }
  const stopping = mesh.stop();
  await clock.advance(100);
  await stopping;
  assert.deepEqual([seen, mesh.letters], [[1, 2, 3], []]);
});

Deno.test("a front door that also subscribes finishes its work before other subscribers", async () => {
  const seen = [];
  const orders = { name: "orders", start: (ctx) => ({ place: (n) => ctx.publish("placed", n) }) };
  const subscriber = { subscribes: { on: "placed" }, start: () => ({ on() {} }) };
  const mesh = await started([
    orders,
    { ...subscriber, name: "receipts", start: () => ({ on: (n) => seen.push(n) }) },
    {
      ...subscriber,
      name: "web",
      needs: { orders },
      stop: (ctx) => ctx.deps.orders.ask("place", 2),
    },
    {
      ...subscriber,
      name: "feed",
      run: (ctx) => aborted(ctx.signal).then(settle).then(() => ctx.publish("placed", 1)),
    },
  ]);
  await mesh.stop();
  assert.deepEqual(seen, [1, 2]);
});

Deno.test("a subscriber that is restarting when the stop comes still gets its events", async () => {
  using clock = new VirtualTime();
  const seen = [];
  const mesh = await started([puppet("a", [], { subscribes: { do: "t" }, restart: {} })]);
  await crash(mesh, "a");
  await mesh.publish("t", () => seen.push("handled"));
  const stopping = mesh.stop();
  await clock.advance(100);
  await stopping;
  assert.deepEqual(seen, ["handled"]);
});

Deno.test("a stop during a fetch aborts it, and late results are ignored", async () => {
  const arrived = Promise.withResolvers();
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    arrived.resolve();
    return aborted(request.signal).then(() => new Response("late"));
  });
  const seen = [];
  let context;
  const mesh = await started([{
    name: "client",
    run: (ctx) => fetch(`http://127.0.0.1:${server.addr.port}`, { signal: (context = ctx).signal }),
  }, { name: "sink", subscribes: { on: "result" }, start: () => ({ on: (x) => seen.push(x) }) }]);
  await arrived.promise;
  await mesh.stopService("client");
  assert.deepEqual([states(mesh).client, mesh.service("client").failures], ["stopped", 0]);

  await context.publish("result", "late");
  context.spawn(assert.fail);
  context.every(1, assert.fail);
  context.subscribe("result", assert.fail)();
  context.defer(() => seen.push("cleaned at once"));
  await assert.rejects(context.add(puppet("orphan")), /has stopped/);
  await mesh.stop();
  assert.deepEqual(seen, ["cleaned at once"]);
  assert.deepEqual(mesh.letters.map(({ message }) => message), ["late"]);
});

Deno.test("a service can await the stop of its own mesh, or its own removal", async () => {
  const mesh = await meshOf([puppet("a"), puppet("b")]);
  const running = mesh.run();
  await mesh.ref("a").ask("do", (ctx) => ctx.mesh.remove("a"));
  await mesh.ref("b").ask("do", (ctx) => ctx.mesh.stop());
  await running;
  assert.deepEqual(states(mesh), { b: "stopped" });
});

Deno.test("ctx.every never overlaps itself, can be ended, and ends with the service", async () => {
  using clock = new VirtualTime();
  const [slow, ended] = [[], []];
  const mesh = await started([{
    name: "a",
    start(ctx) {
      ctx.every(10, () => (slow.push(clock.elapsed), sleep(15)));
      const end = ctx.every(10, () => ended.push(clock.elapsed) === 2 && end());
      assert.throws(() => ctx.every("1s", () => {}), /interval/);
      assert.throws(() => ctx.use({}), /disposable/);
      assert.throws(() => ctx.spawn(Promise.resolve()), /must be a function/);
    },
  }]);
  await clock.advance(80);
  await mesh.stop();
  await clock.advance(100);
  assert.deepEqual([slow, ended], [[10, 35, 60], [10, 20]]);
});

Deno.test("ending a ctx.every in the middle of its task is no failure", async () => {
  const began = Promise.withResolvers();
  await using mesh = await started([{
    name: "a",
    start(ctx) {
      // Node's functions throw an AbortError of their own, and not the signal's reason.
      const end = ctx.every(0, (signal) => (began.resolve(end), delay(60_000, 0, { signal })));
    },
  }]);
  (await began.promise)();
  await settle();
  assert.deepEqual(states(mesh), { a: "running" });
});

Deno.test("an error that comes together with the abort is still reported", async () => {
  const ends = (name, make) => ({
    name,
    run: ({ signal }) => aborted(signal).then(() => Promise.reject(make(signal.reason))),
  });
  const lost = new Error("the flush failed");
  const loop = new Error("loop");
  loop.cause = loop;
  const mesh = await started([
    ends("wrapped", (cause) => new Error("cannot poll", { cause })),
    ends("all aborted", (abort) => new AggregateError([abort, abort])),
    ends("using", (abort) => new SuppressedError(lost, abort)),
    ends("group", (abort) => new AggregateError([abort, lost])),
    ends("loop", () => loop),
  ]);
  const { services } = await mesh.stop().catch((error) => error);
  assert.deepEqual(services.toSorted(), ["group", "loop", "using"]);
});

Deno.test("one hung handler costs layers of subscribers one time-out, not one each", async () => {
  using clock = new VirtualTime();
  const heard = [];
  const layer = (name, below) => ({
    name,
    after: [below],
    subscribes: { hear: `to.${name}` },
    start: () => ({ hear: () => sleep(10).then(() => heard.push(name)) }),
    stop: (ctx) => sleep(10).then(() => ctx.publish(`to.${below}`)),
  });
  const mesh = await started([
    puppet("base"),
    layer("a", "base"),
    layer("b", "a"),
    layer("c", "b"),
  ]);
  await mesh.ref("base").tell("do", never);
  const { services } = await clock.until(mesh.stop().catch((error) => error));
  assert.deepEqual([services, heard, clock.elapsed], [["base"], ["b", "a"], 20_050]);
});

Deno.test("whatever is thrown, the service fails and the stop ends", async () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const mute = Object.defineProperty(new Error(), "message", { get: () => JSON.parse("{") });
  for (
    const [thrown, shown] of [
      [undefined, "undefined"],
      [Symbol("odd"), "Symbol(odd)"],
      [new RangeError(), "RangeError"],
      [mute, "a value that cannot be shown"],
      [proxy, "a value that cannot be shown"],
    ]
  ) {
    const throws = () => {
      throw thrown;
    };
    const failing = await meshOf([{ name: "a", start: throws }]);
    await assert.rejects(failing.run(), { message: `Service "a" failed to start: ${shown}` });
    const unclean = await started([{ name: "a", stop: throws }]);
    await assert.rejects(unclean.stop(), ({ message }) => message.endsWith(`stop(): ${shown}`));
  }
});
