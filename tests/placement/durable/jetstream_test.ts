import assert from "node:assert/strict";
import { jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { ServiceUnavailableError } from "../../../mod.ts";
import { heard, natsTest, nodeOf, startNats, startNode } from "../../support/nats.ts";
import { until } from "../../support/wait.ts";
import { subscriber, suite } from "./suite.ts";

suite({
  name: "jetstream",
  test: natsTest,
  async open() {
    const server = await startNats();
    return Object.assign(server, { options: { url: server.url } });
  },
});

const publishes = (mesh, message) => mesh.publish("job.new", message).then(() => true, () => false);

natsTest("a publisher learns of subscribers that it has no definition of", async () => {
  await using server = await startNats();
  const sink = subscriber();
  await using early = await startNode(server, []);
  await (await startNode(server, [sink])).stop();
  await using late = await startNode(server, []);
  await heard(early);
  await early.publish("job.new", "early");
  await late.publish("job.new", "late");
  await using _back = await startNode(server, [sink]);
  await until(() => sink.seen.length === 2);
  assert.deepEqual(sink.seen, ["early", "late"]);
});

natsTest("stored messages outlast kill -9 of the broker; meanwhile publish refuses", async () => {
  await using server = await startNats();
  const gate = Promise.withResolvers();
  const sink = subscriber(() => gate.promise);
  await using mesh = await startNode(server, [sink], { lease: 500 });
  for (const n of [1, 2, 3]) await mesh.publish("job.new", n);
  await server.stop("SIGKILL");
  await assert.rejects(mesh.publish("job.new", "refused"), ServiceUnavailableError);
  gate.resolve();
  await server.start();
  await until(() => publishes(mesh, 4));
  await until(() => new Set(sink.seen).size === 4);
  assert.deepEqual(new Set(sink.seen), new Set([1, 2, 3, 4]));
});

natsTest("streams and consumers that have vanished are made again", async () => {
  await using server = await startNats();
  const sink = subscriber();
  await using mesh = await startNode(server, [sink]);
  await using client = await connect({ servers: server.url });
  const { streams } = await jetstreamManager(client);
  for (const name of ["troupe-queues-app", "troupe-parked-app"]) await streams.delete(name);
  await mesh.publish("job.new", 1);
  await until(() => sink.seen.length > 0);
});

natsTest("nothing is left in JetStream of a message that has been handled", async () => {
  await using server = await startNats();
  const sink = subscriber(() => assert(sink.seen.length > 3));
  await using mesh = await startNode(server, [sink], { backoff: 1 });
  await mesh.publish("job.new", 1);
  await until(() => sink.seen.length === 4);
  await using client = await connect({ servers: server.url });
  const { streams } = await jetstreamManager(client);
  await until(async () => (await streams.list().next()).every(({ state }) => state.messages === 0));
});

natsTest("a changed topic or limit is taken up, and no limit drops a message", async () => {
  await using server = await startNats();
  await (await startNode(server, [subscriber(undefined, { topic: "old" })], { maxMessages: 1 }))
    .stop();
  const sink = subscriber();
  await (await startNode(server, [sink], { maxMessages: 5 })).stop();
  await using publisher = await startNode(server, []);
  await publisher.publish("old", "stale");
  for (const n of [1, 2, 3]) await publisher.publish("job.new", n);
  await using _back = await startNode(server, [sink], { maxMessages: 1 });
  await until(() => sink.seen.length === 3);
  assert.deepEqual(sink.seen, [1, 2, 3]);
});

natsTest(
  "a broker without JetStream, or a stream of another format, is a clear error",
  async () => {
    await using bare = await startNats({ jetstream: false });
    await assert.rejects(
      (await nodeOf(bare, [subscriber()])).start(),
      /need JetStream.*--jetstream/,
    );
    await using plain = await startNode(bare, []);
    assert.deepEqual(await plain.ref("durable").ask("parked"), []);

    await using server = await startNats();
    await using client = await connect({ servers: server.url });
    const description = "Troupe durable subscriptions, format 2";
    await (await jetstreamManager(client)).streams.add({ name: "troupe-queues-app", description });
    await assert.rejects((await nodeOf(server, [subscriber()])).start(), /format 2.*format 1/);
  },
);
