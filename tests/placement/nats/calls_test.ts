import assert from "node:assert/strict";
import { connect } from "@nats-io/transport-node";
import {
  MailboxFullError,
  Mesh,
  service,
  ServiceUnavailableError,
  StartTimeoutError,
} from "../../../mod.ts";
import { encode, Outbox } from "../../../src/placement/wire/mod.ts";
import { telemetry } from "../../../src/telemetry/mod.ts";
import { watch } from "../../support/mesh.ts";
import { heard, natsTest, nodeOf, startNats, startNode } from "../../support/nats.ts";
import { until } from "../../support/wait.ts";
import { isHealthy, logged, range, remote, worker } from "./cast.ts";

natsTest("a need that is not local is ready when a node answers for it", async () => {
  await using server = await startNats();
  const gate = Promise.withResolvers();
  let answer;
  const client = service({
    name: "client",
    needs: { worker: remote[0] },
    start: async (ctx) => void (answer = await ctx.deps.worker.ask("who")),
  });
  await using front = await nodeOf(server, [client]);
  const started = front.start();
  const slow = worker("back");
  await using back = await nodeOf(server, [{ ...slow, ready: () => gate.promise }]);
  const backStarted = back.start();
  await until(() => logged(front, "waiting for a node that runs it").length > 0);
  assert.deepEqual([front.state, front.service("client").state], ["starting", "waiting"]);
  gate.resolve(true);
  await Promise.all([started, backStarted]);
  assert.equal(answer, "back");
  assert.equal(front.service("worker").definition.placement, "remote");
  assert(await isHealthy(front, "worker"));
  await back.stop();
  await assert.rejects(front.checkHealth("worker"), /no node answers for "worker"/);
});

natsTest("applications are kept apart, whatever their names hold", async () => {
  await using server = await startNats();
  await using stack = new AsyncDisposableStack();
  const apps = ["a", "a.call", "*", ">", "a b", "a_20_b", "é".repeat(255)];
  const name = "odd. *> name";
  const pairs = [];
  for (const app of apps) {
    const one = worker(app, { name, subscribes: { hear: ">" } });
    stack.use(await startNode(server, [one], { app }));
    pairs.push([one, stack.use(await startNode(server, [], { app, remote: [{ name }] }))]);
  }
  for (const [index, [, front]] of pairs.entries()) await front.publish("news", `to ${index}`);
  for (const [index, [one, front]] of pairs.entries()) {
    for (const _ of range(5)) assert.equal(await front.ref(name).ask("who"), apps[index]);
    assert.deepEqual(one.seen.filter(Boolean), [`to ${index}`]);
  }
  const stranger = await nodeOf(server, [], { app: "b", remote: [{ name }], startTimeout: 500 });
  await assert.rejects(stranger.start(), StartTimeoutError);
});

natsTest("replicas share calls, also those of one burst", async () => {
  await using server = await startNats();
  const replicas = [worker("a"), worker("b")];
  await using _a = await startNode(server, [replicas[0]]);
  await using _b = await startNode(server, [replicas[1]]);
  await using front = await startNode(server, [], { remote });
  const answers = await Promise.all(range(500).map((n) => front.ref("worker").ask("who", n)));
  assert.deepEqual(new Set(answers), new Set(["a", "b"]));
  assert.deepEqual(replicas.flatMap(({ seen }) => seen).sort((a, b) => a - b), range(500));
});

natsTest("a rolling restart fails no call, and runs none twice", async () => {
  await using server = await startNats();
  const replicas = [worker("first")];
  let node = await startNode(server, replicas);
  await using front = await startNode(server, [], { remote });
  let [sent, isOver] = [0, false];
  const load = Promise.all(
    range(20).map(async () => {
      while (!isOver) await front.ref("worker").ask("who", sent++);
    }),
  );
  for (const round of range(6)) {
    const next = worker(`round ${round}`);
    replicas.push(next);
    const old = node;
    // Every other time there is a moment with no replica at all.
    if (round % 2) await old.stop();
    node = await startNode(server, [next]);
    await Promise.race([load, until(() => next.seen.length > 100)]);
    await old.stop();
  }
  isOver = true;
  await load;
  await node.stop();
  assert.deepEqual(replicas.flatMap(({ seen }) => seen).sort((a, b) => a - b), range(sent));
});

natsTest("a tell waits for room in the far mailbox", async () => {
  await using server = await startNats();
  const slow = worker("back", { mailbox: { capacity: 2 } });
  await using back = await startNode(server, [slow]);
  await using front = await startNode(server, [], { remote: [slow] });
  const ref = front.ref("worker");
  for (const n of range(3)) await ref.tell("hold", n);
  await assert.rejects(ref.tell("hold", "late", { timeout: 50 }), MailboxFullError);
  const waiting = watch(ref.tell("hold", 3));
  await until(() => back.service("worker").mailbox.waiting === 1);
  await heard(front).then(() => heard(back));
  assert.equal(waiting.state, "pending");
  slow.open();
  await ref.ask("who", 4);
  assert.deepEqual([slow.seen, waiting.state], [range(5), "resolved"]);
});

natsTest("what a far mailbox drops is a dead letter there, and no error here", async () => {
  await using server = await startNats();
  const slow = worker("back", { mailbox: { capacity: 2, overflow: "drop-oldest" } });
  await using back = await startNode(server, [slow]);
  await using front = await startNode(server, [], { remote: [slow] });
  await front.ref("worker").tell("hold", "first");
  await Promise.all(range(50).map((n) => front.ref("worker").tell("hold", n)));
  slow.open();
  await back.idle();
  assert.deepEqual([slow.seen, back.letters.length], [["first", 48, 49], 48]);
});

natsTest("a sender that outruns a remote service is held back, and nothing is lost", async () => {
  await using server = await startNats();
  const slow = worker("back", { mailbox: { capacity: 2 } });
  await using back = await startNode(server, [slow]);
  await using front = await startNode(server, [], { remote: [slow] });
  const ref = front.ref("worker");
  let sent = 0;
  // One in the handler, two in each mailbox, and the window between them.
  for (; sent < 1 + 2 + 1024 + 2; sent++) await until(() => ref.tryTell("hold", sent));
  await until(() => back.service("worker").mailbox.waiting === 1024);
  assert.equal(ref.tryTell("hold", "refused"), false);
  await assert.rejects(ref.tell("hold", "late", { timeout: 50 }), MailboxFullError);
  const waiting = ref.tell("hold", sent);
  slow.open();
  await waiting;
  await ref.ask("who", sent + 1);
  assert.deepEqual(slow.seen, range(sent + 2));
});

natsTest("what no node takes is an error for an ask, and else a dead letter", async () => {
  await using server = await startNats();
  const back = await startNode(server, [worker("back")]);
  await using front = await startNode(server, [], { remote });
  await back.stop();
  assert(front.ref("worker").tryTell("hear", "lost"));
  await assert.rejects(front.ref("worker").ask("who"), (error) => {
    return error instanceof ServiceUnavailableError && /no node answers/.test(error.message);
  });
  await until(() => front.letters.length > 0);
  assert.deepEqual(front.letters.map((one) => [one.message, one.reason]), [["lost", "stopped"]]);
  assert.equal(front.service("worker").state, "running");
});

natsTest("a service that is stopped, started, added or removed comes and goes", async () => {
  await using server = await startNats();
  const group = new Mesh({ name: "group" });
  await group.add(worker("nested"));
  await using back = await startNode(server, [group]);
  await using front = await startNode(server, [], { remote });
  const offered = async () => (await back.ref("cluster").ask("nodes"))[0].services;
  await back.stopService("worker");
  assert.deepEqual(await offered(), []);
  await back.startService("worker");
  assert.equal(await front.ref("worker").ask("who"), "nested");
  await back.remove("group");
  await back.add(worker("added"), { name: "parent", start: (ctx) => ctx.add({ name: "child" }) });
  assert.equal(await front.ref("worker").ask("who"), "added");
  await back.restart("cluster");
  assert.equal(await front.ref("worker").ask("who"), "added");
  assert.deepEqual(await offered(), ["worker", "parent"]);
});

natsTest("nodes lists every node with the services that it offers", async () => {
  await using server = await startNats();
  await using _back = await startNode(server, [worker("back")]);
  await using front = await startNode(server, [{ name: "door" }], { remote });
  const nodes = await until(async () => {
    const nodes = await front.ref("cluster").ask("nodes");
    return nodes.length === 2 && nodes;
  });
  assert.deepEqual(nodes.map(({ self, services, pid, host }) => [self, services, pid, host]), [
    [true, ["door"], Deno.pid, Deno.hostname()],
    [false, ["worker"], Deno.pid, Deno.hostname()],
  ]);
  assert.notEqual(nodes[0].id, nodes[1].id);
});

natsTest("a message that is malformed or out of place is counted and dropped", async () => {
  await using server = await startNats();
  const one = worker("back", { subscribes: { hear: "news.*" } });
  const other = worker("other", { name: "other", infrastructure: true });
  await using back = await startNode(server, [one, other]);
  await using client = await connect({ servers: server.url });
  const batch = (fields) => {
    let bytes;
    const frame = { type: "ask", id: 1, service: "worker", name: "who", message: "bad", ...fields };
    new Outbox((batch) => bytes = batch, { frames: 1 }).push(frame);
    return bytes;
  };
  const [calls, news] = ["troupe.app.call.worker", "troupe.app.topic.x.news.a"];
  const inbox = "troupe.app.inbox.x.1.0";
  const messages = [
    [calls, '{"handler":"who"}'],
    [calls, new Uint8Array()],
    [calls, batch({}).slice(0, -3)],
    [calls, batch({}).with(1, 99)],
    [calls, batch({ service: "other" })],
    [calls, batch({ service: "cluster", name: "nodes" })],
    [calls, batch({ type: "publish", name: "news.a" })],
    [calls, batch({ id: 0 })],
    [calls, batch({ timeout: -1 })],
    [calls, batch({}), "elsewhere"],
    [news, encode("no frame")],
    [news, batch({})],
    [news, batch({ type: "publish", name: "other.topic" })],
    [news, batch({ type: "publish", name: "news.*" })],
    ["troupe.app.cancel.worker", batch({})],
    ["troupe.app.queues", "{}"],
  ];
  for (const [subject, bytes, reply = inbox] of messages) client.publish(subject, bytes, { reply });
  await assert.rejects(client.request("troupe.app.call.other", batch({})), /no responders/);
  client.publish(calls, batch({ message: "good" }), { reply: inbox });
  await until(() => one.seen.length > 0);
  assert.deepEqual([one.seen, other.seen], [["good"], []]);
  assert.equal((await back.ref("cluster").ask("nodes"))[0].malformed, messages.length);
  assert.equal(logged(back, "dropped a malformed message").length, 1);
});

natsTest("the server's max_payload is the limit, and error classes can be kept", async () => {
  class Sold extends Error {}
  await using server = await startNats({ config: "max_payload: 20000" });
  const start = () => ({
    make: (size) => new Uint8Array(size),
    refuse: () => Promise.reject(new Sold("out")),
  });
  await using _back = await startNode(server, [{ name: "worker", start }]);
  await using front = await startNode(server, [], { remote, errors: [Sold] });
  const ref = front.ref("worker");
  const tooLarge = { name: "RangeError", message: /limit of 20000 bytes/ };
  await assert.rejects(ref.ask("make", 20_000), tooLarge);
  await assert.rejects(ref.tell("make", new Uint8Array(20_000)), tooLarge);
  await assert.rejects(front.publish("news", new Uint8Array(20_000)), tooLarge);
  const parts = await Promise.all(range(50).map(() => ref.ask("make", 19_900)));
  assert(parts.every(({ length }) => length === 19_900));
  await assert.rejects(ref.ask("refuse"), Sold);
});

natsTest("a call that begins a trace is in that trace on the other node", async () => {
  await using server = await startNats();
  const start = () => ({ meta: (_, call) => call.meta });
  await using back = await startNode(server, [{ name: "worker", start }]);
  const front = await nodeOf(server, [], { remote });
  await using collector = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      await request.bytes();
      return new Response();
    },
  );
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.addr.port}` };
  await using _telemetry = await telemetry(front, { name: "app", env });
  await using _front = front;
  await Promise.all([front.start(), heard(back)]);
  assert.match((await front.ref("worker").ask("meta")).traceparent, /^00-[\da-f]{32}-/);
});

natsTest("a burst of large calls and replies is paced, in order", async () => {
  await using server = await startNats();
  const big = new Uint8Array(900_000);
  const seen = [];
  const gate = Promise.withResolvers();
  const start = () => ({ take: ([n]) => (seen.push(n), gate.promise), give: () => big });
  await using _back = await startNode(server, [{ name: "worker", concurrency: 1000, start }]);
  await using front = await startNode(server, [], { remote });
  const ref = front.ref("worker");
  const taken = Promise.all(range(60).map((n) => ref.ask("take", [n, big])));
  await until(() => seen.length >= 19);
  await front.checkHealth("worker");
  const early = seen.length;
  gate.resolve();
  await taken;
  assert.deepEqual([early, seen], [19, range(60)]);
  const sizes = await Promise.all(range(60).map(async () => (await ref.ask("give")).length));
  assert.deepEqual(new Set(sizes), new Set([big.length]));
});
