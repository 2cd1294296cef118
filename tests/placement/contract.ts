/**
 * What a service does wherever it runs. `contract(placement)` registers the tests; a placement is:
 *
 * - `name`;
 * - `place({ mesh, definition, module, witness, defer })`, which makes `definition`, an export of
 *   `module`, reachable from `mesh` (not yet started, and holding `witness`, which the definition
 *   needs). If the service is supervised by another mesh, it starts and returns that one, and
 *   `defer`s its clean-up. It may return `{ home, start }`, to be started after `mesh`;
 * - `crosses`: whether messages are copied;
 * - `isRemote`: whether the sender has only a stand-in's mailbox in sight;
 * - `test`: what registers a test, if not `Deno.test`.
 */
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import {
  AskTimeoutError,
  MailboxFullError,
  Mesh,
  service,
  ServiceUnavailableError,
  UnknownHandlerError,
} from "../../mod.ts";
import { as, ContextError, is } from "../../src/errors/mod.ts";
import { until } from "../support/wait.ts";
import { jobs, makeWitness, narrow, noted, picky, puppet, wide } from "./puppet.ts";

const module = new URL("./puppet.ts", import.meta.url);

/** The smallest tracer: like any real one, it has a context, middleware and a log enricher. */
function trace(mesh, current) {
  mesh.use({
    meta: () => current.getStore() && { traceparent: current.getStore() },
    handle: (message, call, next) => current.run(call.meta?.traceparent, next, message, call),
  });
  mesh.logging.enrich(() => ({ trace: current.getStore() }));
}

async function stage(placement, definition) {
  await using stack = new AsyncDisposableStack();
  const { definition: witness, seen, open } = makeWitness();
  const mesh = new Mesh({ name: "contract", log: { level: "warn", handler() {} } });
  await mesh.add(witness);
  const defer = (cleanUp) => stack.defer(cleanUp);
  const placed = await placement.place({ mesh, definition, module, witness, defer });
  const home = placed?.home ?? placed ?? mesh;
  const [logs, letters, failures] = [[], [], []];
  home.logging.tap((record) => logs.push(record));
  home.events.on("service failed", (event) => failures.push(event));
  for (const one of new Set([mesh, home])) one.events.on("dead letter", (l) => letters.push(l));
  stack.defer(async () => {
    if (home !== mesh) await home.stop();
    await mesh.stop();
  });
  await Promise.all([mesh.start(), placed?.home && placed.start()]);
  const ref = mesh.ref(definition);
  const saw = (what) => until(() => seen.includes(what), `"${what}" among ${seen}`);
  const parts = { mesh, home, ref, seen, saw, open, logs, letters, failures };
  return Object.assign(stack.move(), parts);
}

export function contract(placement) {
  const test = (name, definition, body) => {
    (placement.test ?? Deno.test)(`${placement.name}: ${name}`, async () => {
      await using scene = await stage(placement, definition);
      await body(scene);
    });
  };

  test("values keep their kinds", puppet, async ({ ref }) => {
    const shared = { once: true };
    const value = {
      bytes: new Uint8Array([0, 1, 2, 255]).subarray(1),
      floats: new Float64Array([NaN, -0]),
      date: new Date(86_400_000),
      map: new Map([[1n << 70n, new Set([undefined, null])]]),
      pattern: /a+/giu,
      missing: undefined,
      text: "\ufeffé😀\ud800\0",
      pair: [shared, shared],
    };
    value.self = value;
    const back = await ref.ask("echo", value);
    assert.deepEqual(back, value);
    assert(back.self === back && back.pair[0] === back.pair[1]);
    assert.equal(await ref.ask("echo"), undefined);
    const large = new Uint8Array(500_000).map((_, index) => index);
    assert.deepEqual(await ref.ask("echo", large), large);
  });

  test("one sender's messages are handled in order", puppet, async ({ ref }) => {
    const items = Array.from({ length: 3000 }, (_, index) => index);
    await Promise.all(items.map((item) => ref[item % 7 ? "tell" : "ask"]("push", item)));
    assert.deepEqual(await ref.ask("list"), items);
  });

  test("a handler sees the call's kind, meta and deadline", puppet, async ({ ref }) => {
    const before = Date.now();
    const { deadline, meta, ...call } = await ref.ask("call", undefined, {
      timeout: 60_000,
      meta: { tenant: "a" },
    });
    assert.deepEqual(call, { kind: "ask", service: "puppet", handler: "call" });
    assert.equal(meta.tenant, "a");
    assert(deadline >= before + 59_000 && deadline <= Date.now() + 60_100, `${deadline - before}`);
    assert.equal((await ref.ask("call", undefined, { timeout: Infinity })).deadline, Infinity);
  });

  test("an error keeps its class, fields, chain and locations", puppet, async (scene) => {
    const { ref, failures } = scene;
    const error = await ref.ask("reserve").catch((error) => error);
    assert(error instanceof ContextError);
    assert.match(error.location.file, /puppet\.ts$/);
    assert.match(error.message, /^reserve: none left \[puppet\.ts:\d+ in .*reserve\]$/);
    const cause = as(error, RangeError);
    assert.deepEqual(
      [cause.name, cause.constructor.name, cause.sku],
      ["OutOfStock", "OutOfStock", "A-1"],
    );
    assert.match(cause.stack, /puppet\.ts:\d+/);
    await assert.rejects(ref.ask("throwValue", { code: 7 }), (value) => value.code === 7);
    await assert.rejects(ref.ask("onward", { handler: "refuse" }), (e) => is(e, RangeError));
    assert.deepEqual(failures, []);
  });

  test("only its own handlers can be called", puppet, async ({ ref, letters }) => {
    for (const name of ["nope", "constructor", "toString", "__proto__", "then", "stop"]) {
      await assert.rejects(ref.ask(name), UnknownHandlerError);
    }
    await ref.tell("nope", 1);
    await until(() => letters.length > 0);
    assert.deepEqual([letters[0].reason, letters[0].message], ["unknown handler", 1]);
  });

  test("a deadline ends the call and aborts the handler", puppet, async ({ ref, seen }) => {
    await ref.ask("echo");
    await assert.rejects(ref.ask("untilAborted", undefined, { timeout: 1000 }), AskTimeoutError);
    await until(() => seen.some((what) => /^aborted: No reply/.test(what)));
  });

  test("cancellation reaches the handler, with its reason", puppet, async ({ ref, saw }) => {
    const controller = new AbortController();
    const asked = ref.ask("untilAborted", undefined, { signal: controller.signal });
    await saw("waiting");
    controller.abort(new Error("changed my mind"));
    await assert.rejects(asked, /changed my mind/);
    await saw("aborted: changed my mind");
  });

  test("a call given up while queued never runs", puppet, async ({ ref, saw, open }) => {
    const held = ref.ask("hold", "a");
    await saw("at a");
    const controller = new AbortController();
    const cancelled = ref.ask("push", "cancelled", { signal: controller.signal });
    const late = ref.ask("push", "late", { timeout: 50 });
    controller.abort();
    await assert.rejects(cancelled, { name: "AbortError" });
    await assert.rejects(late, AskTimeoutError);
    open("a");
    await held;
    assert.deepEqual(await ref.ask("list"), []);
  });

  test("its own calls have deadlines too", puppet, async ({ ref, saw, open }) => {
    const onward = { handler: "pass", message: "b", timeout: 500 };
    await assert.rejects(ref.ask("onward", onward), AskTimeoutError);
    await saw("gave up b");
    open("b");
  });

  test("a full mailbox makes senders wait", narrow, async (scene) => {
    const { ref, saw, open, letters } = scene;
    await ref.tell("hold", "a");
    await saw("at a");
    await ref.tell("push", 1);
    await ref.tell("push", 2);
    // What a stand-in has accepted waits for room in the far mailbox, and keeps its place.
    const tried = placement.isRemote ? ["tried"] : [];
    assert.equal(ref.tryTell("push", "tried"), tried.length > 0);
    await assert.rejects(ref.tell("push", "late", { timeout: 50 }), MailboxFullError);
    const waiting = ref.tell("push", 3);
    open("a");
    await waiting;
    assert.deepEqual([await ref.ask("list"), letters], [[1, 2, ...tried, 3], []]);
  });

  test("a full mailbox refuses, if that is its policy", picky, async ({ ref, saw, open }) => {
    await ref.tell("hold", "a");
    await saw("at a");
    const accepted = [ref.ask("echo", 1), ref.ask("echo", 2)];
    await assert.rejects(ref.ask("echo", 3), MailboxFullError);
    open("a");
    assert.deepEqual(await Promise.all(accepted), [1, 2]);
  });

  test("concurrency is what the service says", wide, async ({ ref, saw, open }) => {
    const gates = ["a", "b", "c", "d", "e"];
    const held = gates.map((gate) => ref.ask("hold", gate));
    await saw("at c");
    gates.forEach(open);
    assert.deepEqual(await Promise.all(held), gates);
    assert.equal(await ref.ask("most"), 3);
  });

  test("it subscribes and publishes", puppet, async ({ mesh, ref, seen }) => {
    await mesh.add(service({
      name: "listener",
      subscribes: { hear: noted },
      start: () => ({ hear: (message) => void seen.push(message) }),
    }));
    await mesh.publish("news.today", 5n);
    await until(() => seen.length === 1);
    await ref.ask("announce", new Date(5));
    await until(() => seen.length === 2);
    assert.deepEqual(seen, [{ message: 5n, kind: "publish", topic: "news.today" }, new Date(5)]);
  });

  test("its publications take options", puppet, async ({ home, ref, seen, letters }) => {
    const gate = Promise.withResolvers();
    const bridged = [];
    home.bridge({ publish: ({ message }) => void bridged.push(message) });
    await home.add(service({
      name: "listener",
      mailbox: { capacity: 1 },
      subscribes: { hear: noted },
      start: () => ({ hear: (message) => (seen.push(message), gate.promise) }),
    }));
    try {
      await ref.ask("announceWith", ["near", { local: true }]);
      await ref.ask("announceWith", ["far", {}]);
      await ref.ask("announceWith", ["late", { timeout: 50 }], { timeout: 10_000 });
    } finally {
      gate.resolve();
    }
    await until(() => seen.length === 2);
    assert.deepEqual([seen, bridged], [["near", "far"], ["far", "late"]]);
    assert.deepEqual(letters.map(({ reason, message }) => [reason, message]), [[
      "overflow",
      "late",
    ]]);
  });

  test("a group shares its messages", puppet, async ({ mesh, ref, seen }) => {
    await mesh.add(service({
      name: "colleague",
      subscribes: { work: { topic: jobs, group: "workers" } },
      start: () => ({ work: (job) => void seen.push(`colleague ${job}`) }),
    }));
    await ref.ask("echo");
    for (let job = 0; job < 60; job++) await mesh.publish(jobs, job);
    await until(() => seen.length >= 60);
    await ref.ask("echo");
    const column = (index) => seen.map((line) => line.split(" ")[index]);
    assert.equal(seen.length, 60);
    assert.equal(new Set(column(1)).size, 60);
    assert.deepEqual(new Set(column(0)), new Set(["puppet", "colleague"]));
  });

  test("a told handler's throw restarts it, and the mailbox survives", puppet, async (scene) => {
    const { ref, home, failures, letters, seen } = scene;
    for (let count = 0; count < 100; count++) await ref.ask("push", "before");
    await Promise.all([ref.tell("fail", "boom"), ...[1, 2, 3].map((n) => ref.tell("push", n))]);
    assert.deepEqual(await ref.ask("list"), [1, 2, 3]);
    assert.deepEqual(failures.map((one) => [one.service, one.error.message]), [["puppet", "boom"]]);
    assert.deepEqual(letters.map((one) => [one.reason, one.message]), [["handler failed", "boom"]]);
    assert.equal(home.service("puppet").restarts, 1);
    assert.deepEqual(seen, ["stopped"]);
  });

  test("a stop handles what was accepted, then refuses", puppet, async (scene) => {
    const { ref, home, seen, saw, open, letters } = scene;
    await ref.tell("hold", "a");
    await saw("at a");
    for (let job = 0; job < 200; job++) await ref.tell("work", job);
    const stopped = home.stopService("puppet");
    open("a");
    await stopped;
    const expected = Array.from({ length: 200 }, (_, job) => `puppet ${job}`);
    assert.deepEqual(seen, ["at a", ...expected, "stopped"]);
    assert.deepEqual(letters, []);
    await assert.rejects(ref.ask("echo"), ServiceUnavailableError);
  });

  test("its log is the mesh's, at the mesh's level", puppet, async ({ ref, home, logs }) => {
    await ref.ask("log", { id: 1, error: new TypeError("bad") });
    home.setLogLevel("error");
    await ref.ask("log", { id: 2 });
    home.setLogLevel("warn");
    await ref.ask("log", { id: 3 });
    const own = logs.filter(({ message }) => message === "from the puppet");
    assert.deepEqual(own.map(({ level, fields }) => [level, fields.service, fields.id]), [
      ["warn", "puppet", 1],
      ["warn", "puppet", 3],
    ]);
    assert(own[0].fields.error instanceof TypeError);
  });

  test("its logs and onward calls are in the caller's trace", puppet, async (scene) => {
    const { ref, mesh, home, logs } = scene;
    const current = new AsyncLocalStorage();
    for (const one of new Set([mesh, home])) trace(one, current);
    const parents = ["a", "b", "c"].map((id) => `00-${id.repeat(32)}-${id.repeat(16)}-01`);
    const metas = await Promise.all(parents.map((id) => current.run(id, () => ref.ask("trace"))));
    assert.deepEqual(metas.map((meta) => meta.traceparent), parents);
    const traced = logs.filter(({ message }) => message === "traced");
    assert.deepEqual(traced.map(({ fields }) => fields.trace), parents);
  });

  if (!placement.crosses) return;

  test("what can't cross is an error at the sender", puppet, async (scene) => {
    const { ref, mesh, failures, letters } = scene;
    const refusal = { name: "TypeError", message: /value\.items\[1\] is a function/ };
    const message = { items: [1, () => {}] };
    await assert.rejects(ref.ask("echo", message), refusal);
    await assert.rejects(ref.tell("echo", message), refusal);
    await assert.rejects(mesh.publish("news.today", message), refusal);
    await assert.rejects(ref.ask("unsendable"), /value\.reply is a function/);
    const huge = new Uint8Array(65 * 1024 * 1024);
    await assert.rejects(ref.ask("echo", huge), { name: "RangeError", message: /limit of \d+/ });
    assert.equal(await ref.ask("echo", 1), 1);
    assert.deepEqual([failures, letters], [[], []]);
  });
}
