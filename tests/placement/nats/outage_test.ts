import assert from "node:assert/strict";
import { AskTimeoutError, MailboxFullError, ServiceUnavailableError } from "../../../mod.ts";
import { HealthMonitor } from "../../../src/admin/health.ts";
import { watch } from "../../support/mesh.ts";
import { heard, natsTest, nodeOf, startNats, startNode, startRelay } from "../../support/nats.ts";
import { until } from "../../support/wait.ts";
import { isHealthy, logged, range, remote, worker } from "./cast.ts";

const isDown = async (mesh) => !await isHealthy(mesh, "cluster");

natsTest("a node that stops refuses new work, answers the rest, and closes last", async () => {
  await using server = await startNats();
  const slow = worker("back");
  const back = await startNode(server, [slow]);
  await using front = await startNode(server, [], { remote });
  const ref = front.ref("worker");
  const accepted = range(200).map((n) => ref.ask("hold", n));
  await until(() => back.service("worker").mailbox.queued === 199);
  const stopping = watch(back.stop());
  await assert.rejects(ref.ask("who", "new"), /no node answers for "worker"/);
  assert.equal(stopping.state, "pending");
  slow.open();
  assert.deepEqual(new Set(await Promise.all(accepted)), new Set(["back"]));
  await until(() => stopping.state === "resolved");
  assert.deepEqual(slow.seen, range(200));
  assert.equal(logged(back, "stopped").at(-1).fields.service, "cluster");
});

natsTest("through a long outage a node is not ready, keeps trying, and resubscribes", async () => {
  await using server = await startNats();
  const one = worker("back", { subscribes: { hear: "news" } });
  let monitor;
  const probes = { name: "probes", start: (ctx) => void (monitor = new HealthMonitor(ctx)) };
  await using back = await startNode(server, [one, probes]);
  await using front = await startNode(server, [], { remote });
  await server.stop();
  await until(() => monitor.verdict().notReady.length > 0);
  assert.deepEqual(monitor.verdict(), { notReady: ["cluster is unhealthy"], notLive: [] });

  // In the broker's place, something counts the tries of the two nodes and hangs up.
  const counter = Deno.listen({ hostname: "127.0.0.1", port: server.port });
  for (const _ of range(2 * 12)) (await counter.accept()).close();
  counter.close();

  await server.start();
  await until(async () => monitor.verdict().notReady.length === 0 && !await isDown(front));
  await heard(back);
  await front.publish("news", "again");
  assert.equal(await front.ref("worker").ask("who", "asked"), "back");
  assert.deepEqual(one.seen, ["again", "asked"]);
});

natsTest("a publish during an outage is a typed error, and no one gets it", async () => {
  await using server = await startNats();
  const near = worker("near", { subscribes: { hear: "news" } });
  await using mesh = await startNode(server, [near]);
  await server.stop();
  await until(() => isDown(mesh));
  await assert.rejects(mesh.publish("news", 1), (error) => {
    assert.match(error.message, /Cannot publish on "news": there is no connection to NATS at 127/);
    return error instanceof ServiceUnavailableError;
  });
  await mesh.publish("news", 2, { local: true });
  await mesh.idle();
  assert.deepEqual(near.seen, [2]);
});

natsTest(
  "a node waits for a broker that is not there yet, and can be stopped meanwhile",
  async () => {
    await using server = await startNats();
    await server.stop();
    const [patient, hasty] = [await nodeOf(server, []), await nodeOf(server, [])];
    const starts = [watch(patient.start()), watch(hasty.start())];
    await until(() => [patient, hasty].every((one) => logged(one, "waiting for NATS").length > 0));
    await hasty.stop();
    await server.start();
    await until(() => starts[0].state === "resolved");
    assert.equal(starts[1].state, "rejected");
    await patient.stop();
  },
);

natsTest("a node moves on to the next server of its list", async () => {
  await using first = await startNats();
  await using second = await startNats();
  await second.stop();
  // Each node tries them in a random order, so with several, some meet the second one first.
  const both = { url: `${first.url},${second.url}` };
  await using stack = new AsyncDisposableStack();
  const nodes = await Promise.all(range(6).map(async () => stack.use(await startNode(both, []))));
  await using _back = await startNode(both, [worker("back")]);
  await using front = await startNode(both, [], { remote });
  await second.start();
  await first.stop();
  assert.equal(await until(() => front.ref("worker").ask("who").catch(() => {})), "back");
  await until(() => nodes.every((node) => logged(node, "reconnected to NATS").length > 0));
});

natsTest("nodes stop cleanly when the broker goes with them", async () => {
  for (const signal of ["SIGKILL", "SIGINT"]) {
    await using server = await startNats();
    const slow = worker("back", { subscribes: { hear: { topic: "news", durable: true } } });
    const back = await startNode(server, [slow]);
    const front = await startNode(server, [], { remote });
    const asked = watch(front.ref("worker").ask("hold"));
    await until(() => slow.seen.length > 0);
    const stops = [server.stop(signal), front.stop(), back.stop()];
    await stops[1];
    slow.open();
    await Promise.all(stops);
    assert.match(asked.value.message, /may or may not have been handled/);
  }
});

natsTest("a partition fails calls by their deadline, and heals by itself", async () => {
  await using server = await startNats();
  await using relay = startRelay(server.port);
  const one = worker("back");
  await using _back = await startNode(server, [one]);
  await using front = await startNode(relay, [], { remote });
  const leaver = await startNode(relay, [], { remote });
  const ref = front.ref("worker");
  relay.cut = true;
  const endless = [front, leaver].map((mesh) =>
    mesh.ref("worker").ask("who", 1, { timeout: Infinity })
  );
  const large = new Uint8Array(1_000_000);
  const published = Promise.allSettled(range(70).map(() => front.publish("news", large)));
  const left = leaver.stop();
  await assert.rejects(ref.ask("who", 2, { timeout: 100 }), AskTimeoutError);
  await Promise.all(endless.map((asked) => assert.rejects(asked, ServiceUnavailableError)));
  assert.deepEqual((await published).map(({ reason }) => reason.constructor), [
    ...range(68).map(() => ServiceUnavailableError),
    ...range(2).map(() => MailboxFullError),
  ]);
  await left;
  relay.cut = false;
  assert.equal(await until(() => ref.ask("who", 3).catch(() => {})), "back");
  assert.deepEqual(one.seen, [3]);
});

natsTest("a call to the only node, which has vanished, does not wait for ever", async () => {
  await using server = await startNats();
  const relay = startRelay(server.port);
  const slow = worker("back");
  await using _back = await startNode(relay, [slow]);
  await using front = await startNode(server, [], { remote });
  const asked = watch(front.ref("worker").ask("hold", 1, { timeout: Infinity }));
  await until(() => slow.seen.length > 0);
  await relay[Symbol.asyncDispose]();
  await until(() => asked.state === "rejected");
  assert.match(asked.value.message, /"hold" from "worker": its node is gone/);
  slow.open();
});
