/**
 * What durable subscriptions do, whichever store keeps them. `suite({ name, test, open })`
 * registers the tests; `open()` gives something disposable with the `options` of a new store.
 */
import assert from "node:assert/strict";
import { MailboxFullError, Mesh, service } from "../../../mod.ts";
import { isolate } from "../../../src/placement/isolate/mod.ts";
import { watch } from "../../support/mesh.ts";
import { until } from "../../support/wait.ts";
import { attach } from "./attach.ts";
import { sink as poisoned } from "./poisoned.ts";

const POISONED = new URL("./poisoned.ts", import.meta.url);
const range = (length) => Array.from({ length }, (_, index) => index);
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

/** A durable subscriber that notes each message in `seen`, and then does `act`. */
export function subscriber(
  act = () => {},
  { name = "sink", topic = "job.*", group, ...rest } = {},
) {
  const seen = [];
  const definition = service({
    name,
    subscribes: { take: { topic, group, durable: true } },
    start: () => ({ take: (message, call) => (seen.push(message), act(message, call)) }),
    ...rest,
  });
  return Object.assign(definition, { seen });
}

function fail() {
  throw new Error("no luck");
}

export function suite(store) {
  const test = (name, body) =>
    store.test(`${store.name}: ${name}`, async () => {
      await using place = await store.open();
      await using stack = new AsyncDisposableStack();
      async function node(services, options = {}) {
        const mesh = stack.use(new Mesh({ name: "app", log: { level: "silent" } }));
        mesh.letters = [];
        mesh.events.on("dead letter", (letter) => mesh.letters.push(letter));
        await mesh.add(...services);
        await attach(mesh, { ...place.options, backoff: 1, ...options });
        await mesh.start();
        return mesh;
      }
      await body(node, place.options);
    });

  test("messages arrive in order, with their topic, meta and kinds of value", async (node) => {
    const calls = [];
    const sink = subscriber((_, { topic, meta, kind }) => void calls.push({ topic, meta, kind }));
    const mesh = await node([sink]);
    const value = {
      when: new Date(5),
      big: 1n,
      bytes: new Uint8Array([1]),
      map: new Map([[1, 2]]),
    };
    await mesh.publish("job.first", value, { meta: { tenant: "a" } });
    await mesh.publish("other.topic", "not for it");
    await Promise.all(range(300).map((n) => mesh.publish("job.next", n)));
    await until(() => sink.seen.length === 301);
    assert.deepEqual(sink.seen, [value, ...range(300)]);
    assert.deepEqual(calls[0], { topic: "job.first", meta: { tenant: "a" }, kind: "publish" });
  });

  test("what is published for a subscriber that is away waits for it, once", async (node) => {
    const sink = subscriber();
    const publisher = await node([], { known: [sink] });
    for (const n of range(5)) await publisher.publish("job.new", n);
    await publisher.stop();
    const first = await node([sink]);
    await until(() => sink.seen.length === 5);
    await first.stop();
    const second = await node([sink], { lease: 100 });
    await second.publish("job.new", 5);
    await until(() => sink.seen.length > 5);
    assert.deepEqual(sink.seen, range(6));
  });

  test("a failure is redelivered after a growing wait, and holds up nothing", async (node) => {
    const times = [];
    const sink = subscriber((message) =>
      message === "hard" && times.push(Date.now()) < 4 && fail()
    );
    const mesh = await node([sink], { backoff: { initial: 50, factor: 2, jitter: 0 } });
    await Promise.all([mesh.publish("job.new", "hard"), mesh.publish("job.new", "easy")]);
    await until(() => times.length === 4 && sink.seen.includes("easy"));
    [50, 100, 200].forEach((wait, n) => assert(times[n + 1] - times[n] >= wait - 5, `${times}`));
    assert.deepEqual([mesh.service("sink").failures, mesh.letters], [0, []]);
    assert.deepEqual(await mesh.ref("durable").ask("parked"), []);
  });

  test("after its last attempt a message is parked, listed, kept and replayed", async (node) => {
    let isMended = false;
    const sink = subscriber(() => isMended || fail());
    const before = await node([sink], { maxAttempts: 3 });
    assert.deepEqual(await before.ref("durable").ask("parked"), []);
    for (const n of range(2)) {
      await before.publish("job.new", n);
      await until(() => before.letters.length > n);
    }
    assert.deepEqual(sink.seen.splice(0), [0, 0, 0, 1, 1, 1]);
    const { reason, message, error } = before.letters[0];
    assert.deepEqual([reason, message, error.message], ["handler failed", 0, "no luck"]);
    await before.stop();

    const durable = (await node([sink], { maxAttempts: 3 })).ref("durable");
    const parked = await durable.ask("parked");
    const common = { service: "sink", handler: "take", topic: "job.new", error: "no luck" };
    assert.deepEqual(
      parked.map(({ id: _id, time: _time, ...rest }) => rest),
      range(2).map((message) => ({ ...common, attempts: 3, message })),
    );
    assert(Date.parse(parked[0].time) <= Date.now());
    isMended = true;
    assert.equal(await durable.ask("replay", parked[1].id), true);
    await until(() => sink.seen.length > 0);
    for (const id of [parked[1].id, "999", "0", "1; DROP", undefined]) {
      assert.equal(await durable.ask("replay", id), false);
    }
    assert.deepEqual([sink.seen, await durable.ask("parked")], [[1], [parked[0]]]);
  });

  test("failures are counted across restarts, and interruptions are not", async (node) => {
    const sink = subscriber(() => sink.seen.length === 2 ? new Promise(() => {}) : fail(), {
      stopTimeout: 10,
    });
    const first = await node([sink], { maxAttempts: 3 });
    await first.publish("job.new", "x");
    await until(() => sink.seen.length === 2);
    await assert.rejects(first.stopService("sink"), /did not stop/);
    await first.stop();
    const second = await node([sink], { maxAttempts: 3 });
    await until(() => second.letters.length > 0);
    assert.equal(sink.seen.length, 4);
  });

  test("a handler that takes too long has failed", async (node) => {
    const sink = subscriber((_, { signal }) => new Promise((end) => signal.onabort = end));
    const mesh = await node([sink], { handlerTimeout: 200, maxAttempts: 1 });
    await mesh.publish("job.new", "x");
    await until(() => mesh.letters.length > 0);
    assert.match((await mesh.ref("durable").ask("parked"))[0].error, /No reply/);
  });

  test("replicas share a queue, groups share one, and other handlers have their own", async (node) => {
    const slowly = () => new Promise((resolve) => setTimeout(resolve, 1));
    const replicas = [subscriber(slowly), subscriber(slowly)];
    const team = ["a", "b"].map((name) => subscriber(slowly, { name, group: "team" }));
    const alone = subscriber(slowly, { name: "alone", topic: "job.>", concurrency: 8 });
    const one = await node([replicas[0], team[0], alone]);
    await node([replicas[1], team[1]]);
    await Promise.all(range(100).map((n) => one.publish("job.new", n)));
    const shares = () => [replicas, team, [alone]].map((all) => all.flatMap(({ seen }) => seen));
    await until(() => shares().every(({ length }) => length >= 100));
    assert.deepEqual(shares().map(sorted), range(3).map(() => range(100)));
  });

  test("a slow handler keeps its message past the lease", async (node) => {
    const sinks = range(2).map(() => subscriber(() => done.promise));
    const done = Promise.withResolvers();
    const mesh = await node([sinks[0]], { lease: 1500 });
    await mesh.publish("job.new", "slow");
    await until(() => sinks[0].seen.length > 0);
    await node([sinks[1]], { lease: 1500 });
    await new Promise((resolve) => setTimeout(resolve, 2500));
    done.resolve();
    assert.deepEqual(sinks.map(({ seen }) => seen), [["slow"], []]);
  });

  test("a full queue refuses, and loses nothing", async (node) => {
    const sink = subscriber();
    const mesh = await node([], { known: [sink], maxMessages: 3 });
    for (const n of range(3)) await mesh.publish("job.new", n);
    await assert.rejects(mesh.publish("job.new", 3), (error) => {
      assert.match(error.message, /"take" of "sink" has .* raise maxMessages/);
      return error instanceof MailboxFullError;
    });
    await assert.rejects(mesh.publish("job.new", () => {}), /is a function/);
    await assert.rejects(mesh.publish("job.new", new Uint8Array(17 << 20)), RangeError);
    await mesh.add(sink);
    await until(() => sink.seen.length === 3);
    await until(() => mesh.publish("job.new", 4).then(() => true, () => false));
    await until(() => sink.seen.length === 4);
    assert.deepEqual(sink.seen, [0, 1, 2, 4]);
  });

  test("a subscriber that is added later gets what follows", async (node) => {
    const mesh = await node([]);
    await mesh.publish("job.new", "before");
    const sink = subscriber();
    await mesh.add(sink);
    await mesh.publish("job.new", "after");
    await until(() => sink.seen.length > 0);
    await mesh.restart("sink");
    await mesh.publish("job.new", "again");
    await until(() => sink.seen.length > 1);
    assert.deepEqual(sink.seen, ["after", "again"]);
  });

  test("a clean stop hands over what is stored, also what the stop causes", async (node) => {
    const sink = subscriber();
    const source = { name: "source", stop: (ctx) => ctx.publish("job.new", 50) };
    const mesh = await node([sink, source], { handOverTimeout: 9000 });
    await Promise.all(range(50).map((n) => mesh.publish("job.new", n)));
    await mesh.stop();
    assert.deepEqual(sink.seen, range(51));
  });

  test("a stop does not wait for a backlog, and gives back what it had taken", async (node) => {
    const gate = Promise.withResolvers();
    const sink = subscriber((n) => n === 10 && gate.promise);
    const options = { handOverTimeout: 0, lease: 3_600_000 };
    const mesh = await node([sink], options);
    await Promise.all(range(100).map((n) => mesh.publish("job.new", n)));
    await until(() => sink.seen.includes(10));
    const stopping = watch(mesh.stop());
    await until(() => mesh.service("durable").mailbox.handled > 0);
    gate.resolve();
    await until(() => stopping.state === "resolved");
    assert.deepEqual(sink.seen, range(11));
    await node([sink], options);
    await until(() => sink.seen.length >= 100);
    assert.deepEqual(sorted(sink.seen), range(100));
  });

  test("handlers that keep publishing don't prolong a stop", async (node) => {
    const sink = subscriber(async (n) => {
      await new Promise((resolve) => setTimeout(resolve, 1));
      await mesh.publish("job.new", n + 1);
    });
    const mesh = await node([sink], { handOverTimeout: 500 });
    await mesh.publish("job.new", 0);
    await mesh.stop();
    const next = subscriber();
    await node([next]);
    await until(() => next.seen.length > 0);
    assert.deepEqual(next.seen, [sink.seen.length]);
  });

  test("a message that kills its process is parked, and no other", async (node, options) => {
    const limits = { maxAttempts: 3, lease: 2500, backoff: 1 };
    const sink = subscriber();
    const publisher = await node([], { known: [sink] });
    for (const job of ["poison", "bystander"]) await publisher.publish("job.new", job);
    await publisher.stop();
    const args = [
      "run",
      "-A",
      "--no-check",
      POISONED.href,
      JSON.stringify({ ...options, ...limits }),
    ];
    let output = "";
    // One failure, a crash that is not counted, and two that are.
    for (const first of ["throw first", "", ""]) {
      args[5] = first;
      const { code, stdout } = await new Deno.Command(Deno.execPath(), { args }).output();
      assert.equal(code, 9);
      output += new TextDecoder().decode(stdout);
    }
    const mesh = await node([sink], limits);
    await until(() => mesh.letters.length > 0 && `${output}${sink.seen}`.includes("bystander"));
    const [{ id, message, attempts, error }, ...others] = await mesh.ref("durable").ask("parked");
    assert.deepEqual([message, attempts, others, sink.seen.includes("poison")], [
      "poison",
      3,
      [],
      false,
    ]);
    assert.match(error, /went down each time/);
    await mesh.ref("durable").ask("replay", id);
    await until(() => sink.seen.includes("poison"));
  });

  test("a message that kills an isolated service is parked, and no other", async (node) => {
    const isolated = isolate(poisoned, { module: POISONED, in: "process" });
    const mesh = await node([isolated], { maxAttempts: 2, lease: 3_600_000 });
    await Promise.all(["poison", "bystander"].map((job) => mesh.publish("job.new", job)));
    await until(() => mesh.letters.length > 0);
    await mesh.stop();
    assert.deepEqual(mesh.letters.map(({ message }) => message), ["poison"]);
    assert.equal(mesh.service("sink").failures, 3);
  });

  test("an isolated service is given no more than it can begin", async (node) => {
    const mesh = await node([isolate(poisoned, { module: POISONED })], { handOverTimeout: 0 });
    let most = 0;
    let running = 0;
    mesh.use({
      async handle(message, call, next) {
        if (call.service !== "sink") return await next(message, call);
        most = Math.max(most, ++running);
        await next(message, call);
        running--;
      },
    });
    await Promise.all(range(20).map((n) => mesh.publish("job.new", n)));
    await until(() => mesh.service("sink").mailbox.handled >= 8);
    assert.equal(most, 4);
  });

  test("options that are misspelled or of the wrong kind are refused", async (node) => {
    await assert.rejects(node([], { maxAtempts: 3 }), /maxAttempts.*but is "maxAtempts"/);
    await assert.rejects(node([], { known: subscriber() }), /known must be an array of services/);
    await assert.rejects(node([], { known: ["sink"] }), /known: the name of each service/);
  });

  test("after kill -9, every message whose publish resolved is handled", async (node, options) => {
    const program = new URL("./victim.ts", import.meta.url);
    const child = new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", "--no-check", program.href, JSON.stringify({ ...options, lease: 500 })],
      stdout: "piped",
    }).spawn();
    let output = "";
    let isKilled = false;
    for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
      output += text;
      if (isKilled || !output.includes("stuck 100\n") || !output.includes("stored 300\n")) continue;
      isKilled = true;
      child.kill("SIGKILL");
    }
    assert.equal((await child.status).signal, "SIGKILL");
    const said = (word) =>
      [...output.matchAll(new RegExp(`${word} (\\d+)\n`, "g"))].map(([, n]) => +n);
    const sink = subscriber();
    await node([sink], { lease: 500 });
    await until(() => {
      const handled = new Set([...said("handled"), ...sink.seen]);
      return said("stored").every((n) => handled.has(n));
    });
    assert(sink.seen.includes(100), "the message that was in the handler comes again");
  });
}
