import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { getEventListeners } from "node:events";
import { AskTimeoutError, ServiceUnavailableError, UnknownHandlerError } from "@troupe/mesh";
import { VirtualTime } from "@troupe/mesh/testing";
import { watchTimers } from "../../src/testing/timer_watch.ts";
import { meshOf, puppet, settle, sleep, started, watch } from "../support/mesh.ts";

Deno.test("an ask gives the reply or the very error, and the service lives", async () => {
  await using mesh = await started([puppet("a")]);
  const ref = mesh.ref("a");
  const error = new Error("no");
  assert.equal(await ref.ask("do", () => Promise.resolve(7)), 7);
  await assert.rejects(ref.ask("do", () => Promise.reject(error)), (seen) => seen === error);
  await assert.rejects(ref.ask("do", () => JSON.parse("{")), SyntaxError);
  assert.equal(await ref.ask("do", () => "alive"), "alive");
  assert.deepEqual([mesh.service("a").failures, mesh.service("a").mailbox.handled], [0, 4]);
});

Deno.test("one sender's messages are handled in order, never on its own stack", async () => {
  const seen = [];
  const note = {
    name: "note",
    mailbox: { capacity: 3 },
    start: () => ({ n: (n) => seen.push(n) }),
  };
  await using mesh = await started([note]);
  const ref = mesh.ref(note);
  const sends = Array.from({ length: 100 }, (_, n) => n % 2 ? ref.ask("n", n) : ref.tell("n", n));
  assert.deepEqual(seen, []);
  await Promise.all(sends);
  assert.deepEqual(seen, Array.from({ length: 100 }, (_, n) => n));
});

Deno.test("concurrency bounds the handlers that run at once", async () => {
  using clock = new VirtualTime();
  for (const concurrency of [undefined, 3]) {
    await using mesh = await started([puppet("a", [], { concurrency })]);
    let [now, most] = [0, 0];
    const work = async () => {
      most = Math.max(most, ++now);
      await sleep(10);
      now--;
    };
    const all = Promise.all(Array.from({ length: 9 }, () => mesh.ref("a").ask("do", work)));
    await clock.advance(100);
    await all;
    assert.equal(most, concurrency ?? 1);
  }
});

Deno.test("a time-out says what the target was busy with, and the call never runs", async () => {
  using clock = new VirtualTime();
  let ran = false;
  await using mesh = await started([{
    name: "db",
    start: () => ({ vacuum: () => sleep(40_000), read: () => ran = true }),
  }]);
  await mesh.ref("db").tell("vacuum");
  await clock.advance(500);
  const asked = watch(mesh.ref("db").ask("read"));
  await clock.advance(29_999);
  assert.equal(asked.state, "pending");
  await clock.advance(1);
  assert.ok(asked.value instanceof AskTimeoutError);
  assert.equal(asked.value.service, "db");
  assert.match(asked.value.message, /"read" from "db" within 30000 ms.*"vacuum" for 30500 ms/);
  await clock.advance(10_000);
  assert.deepEqual([ran, mesh.letters], [false, []]);
});

Deno.test("calls of one turn keep their own time-outs, and handlers see them", async () => {
  using clock = new VirtualTime();
  await using mesh = await started([puppet("a", [], { concurrency: 9 })]);
  const seen = [];
  const wait = (_, call) => {
    const left = call.deadline - Date.now();
    call.signal.onabort = () => seen.push([left, clock.elapsed, call.signal.reason.name]);
    return sleep(500);
  };
  const calls = [300, 100, Infinity, 100].map((timeout) =>
    watch(mesh.ref("a").ask("do", wait, { timeout }))
  );
  await clock.advance(600);
  assert.deepEqual(calls.map(({ state }) => state), [
    "rejected",
    "rejected",
    "resolved",
    "rejected",
  ]);
  assert.deepEqual(seen, [100, 100, 300].map((ms) => [ms, ms, "AskTimeoutError"]));
});

Deno.test("a caller's signal reaches a running handler, and frees a queued call's room", async () => {
  await using mesh = await started([puppet("a", [], { mailbox: { capacity: 1 } })]);
  const controller = new AbortController();
  const options = { signal: controller.signal };
  const ref = mesh.ref("a");
  await ref.ask("do", () => {}, options);
  assert.equal(getEventListeners(controller.signal, "abort").length, 0);

  const gate = Promise.withResolvers();
  let signal;
  const running = ref.ask("do", (_, call) => (signal = call.signal, gate.promise), options);
  await settle();
  const queued = ref.ask("do", assert.fail, options);
  assert.equal(ref.tryTell("do", () => {}), false);
  controller.abort(new Error("left"));
  await assert.rejects(running, /left/);
  await assert.rejects(queued, /left/);
  await assert.rejects(ref.tell("do", assert.fail, options), /left/);
  assert.equal(signal.reason.message, "left");
  assert.equal(ref.tryTell("do", () => {}), true);
  gate.reject(new Error("too late to matter"));
  await mesh.idle();
  assert.deepEqual([mesh.service("a").failures, mesh.service("a").mailbox.handled], [0, 3]);
});

Deno.test("only real handlers can be called", async () => {
  class Counter {
    name = "counter";
    count = 0;
    start() {
      return this;
    }
    stop() {}
    add(n) {
      return this.count += n;
    }
  }
  await using mesh = await started([new Counter()]);
  const ref = mesh.ref("counter");
  assert.equal(await ref.ask("add", 2), 2);
  for (const name of ["ad", "count", "constructor", "toString", "__proto__", "start", "stop"]) {
    await assert.rejects(ref.ask(name), UnknownHandlerError);
  }
  await assert.rejects(ref.ask("ad"), /no handler "ad"; it has: add$/);
  await ref.tell("ad", 1);
  await mesh.idle();
  assert.deepEqual(mesh.letters.map(({ reason }) => reason), ["unknown handler"]);
});

Deno.test("a Ref goes by name: before the add, after a removal, and for a successor", async () => {
  await using mesh = await started([]);
  const ref = mesh.ref("a");
  await assert.rejects(ref.ask("v"), /has no service "a"/);
  assert.equal(ref.tryTell("v"), false);
  for (const version of [1, 2]) {
    await mesh.add({ name: "a", start: () => ({ v: () => version }) });
    assert.equal(await ref.ask("v"), version);
    await mesh.remove("a");
    await assert.rejects(ref.tell("v"), ServiceUnavailableError);
  }
  await assert.rejects(ref.ask("v", 1, { timeout: "5s" }), /timeout must be .* but is "5s"/);
});

Deno.test("busy actors starve neither timers, nor I/O, nor each other", async () => {
  const spins = { a: 0, b: 0 };
  let spinning = true;
  const spinner = (name) => ({
    name,
    start: (ctx) => ({
      spin() {
        for (const end = performance.now() + 10; performance.now() < end;);
        spins[name]++;
        if (spinning) ctx.self.tryTell("spin");
      },
    }),
  });
  await using mesh = await started([spinner("a"), spinner("b"), puppet("echo")]);
  for (const name of ["a", "b"]) await mesh.ref(name).tell("spin");
  const asking = (async () => {
    while (spinning) await mesh.ref("echo").ask("do", () => {});
  })();
  await sleep(1);
  await Deno.stat(".");
  while (spins.a < 3 || spins.b < 3) await sleep(1);
  spinning = false;
  await asking;
  assert.equal(mesh.state, "running");
});

Deno.test("a sender's async context does not stick to the receiver", async () => {
  const request = new AsyncLocalStorage();
  await using mesh = await started([puppet("a")]);
  const seen = await request.run("secret", () => mesh.ref("a").ask("do", () => request.getStore()));
  assert.equal(seen, undefined);
});

Deno.test("middleware wraps asks and handlers, outermost first, and carries meta", async () => {
  await using mesh = await meshOf([puppet("a")]);
  const order = [];
  const layer = (name) => ({
    meta: () => ({ [name]: "yes" }),
    ask: (request, next) => (order.push(`ask ${name} ${request.service}`), next(request)),
    handle: (message, call, next) => (order.push(`handle ${name}`), next(message, call)),
  });
  const removers = [mesh.use(layer("outer")), mesh.use(layer("inner"))];
  await mesh.start();
  const meta = await mesh.ref("a").ask("do", (_, call) => call.meta, { meta: { inner: "mine" } });
  assert.deepEqual(meta, { outer: "yes", inner: "mine" });
  assert.deepEqual(order, ["ask outer a", "ask inner a", "handle outer", "handle inner"]);
  for (const remove of removers) remove();
  assert.equal(await mesh.ref("a").ask("do", (_, call) => call.meta), undefined);
  mesh.use({ ask: () => JSON.parse("{") });
  await assert.rejects(mesh.ref("a").ask("do"), SyntaxError);
});

Deno.test("a declined message is an error or a dead letter, and no failure", async () => {
  await using mesh = await started([puppet("a")]);
  const decline = (_, call) => call.decline(new Error("not today"));
  await assert.rejects(mesh.ref("a").ask("do", decline), /not today/);
  await mesh.ref("a").tell("do", decline);
  await mesh.idle();
  assert.deepEqual([mesh.letters.map(({ reason }) => reason), mesh.state], [
    ["declined"],
    "running",
  ]);
});

Deno.test("a message is one dead letter at most, and its call can be destructured", async () => {
  await using mesh = await started([puppet("a", [], { optional: true })]);
  await mesh.ref("a").tell("do", (_, { decline }) => {
    decline("not today");
    decline(new Error("nor tomorrow"));
    throw new Error("boom");
  });
  await settle();
  assert.deepEqual(mesh.letters.map(({ error }) => error.message), ["not today"]);
  assert.equal(mesh.service("a").error.message, "boom");
});

Deno.test("options that are not valid are refused, and leave no wait behind", async () => {
  using clock = new VirtualTime();
  await using mesh = await started([puppet("a")]);
  const ask = (options) => mesh.ref("a").ask("do", () => 1, options);
  for (let round = 0; round < 2; round++) {
    await assert.rejects(ask(5000), /such as { timeout: 1000 }, but is 5000/);
    await assert.rejects(ask({ signal: new AbortController() }), /must be an AbortSignal/);
    assert.equal(await ask({ signal: null }), 1);
    mesh.use({ ask: (request, next) => next(request) });
  }
  await clock.advance(60_000);
});

Deno.test("a middleware or bridge that is not valid is refused, and breaks nothing", async () => {
  await using mesh = await started([puppet("a")]);
  assert.throws(() => mesh.use(undefined), /A middleware must be an object/);
  assert.throws(() => mesh.use(() => {}), /but is a function/);
  assert.throws(() => mesh.bridge({ publish: true }), /A bridge's publish must be a function/);
  mesh.use({});
  await mesh.publish("news");
  assert.equal(await mesh.ref("a").ask("do", () => 1), 1);
});

Deno.test("a getter that throws does not spoil the list of a class's handlers", async () => {
  class Db {
    name = "db";
    get connection() {
      throw new Error("not connected");
    }
    start() {
      return this;
    }
    run() {}
    query() {}
  }
  await using mesh = await started([new Db()]);
  await assert.rejects(mesh.ref("db").ask("qeury"), /no handler "qeury"; it has: query$/);
  assert.equal(mesh.service("db").state, "running");
});

Deno.test("a message to a mesh that has stopped leaves no timer behind", async () => {
  const mesh = await started([puppet("a")]);
  await mesh.stop();
  const endWatch = watchTimers();
  await assert.rejects(mesh.ref("a").ask("do"), ServiceUnavailableError);
  await assert.rejects(mesh.ref("a").tell("do"), ServiceUnavailableError);
  await mesh.publish("news");
  assert.deepEqual(endWatch(), []);
});
