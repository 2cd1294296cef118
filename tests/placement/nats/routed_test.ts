/** Nodes on different servers of one NATS cluster. */
import assert from "node:assert/strict";
import { natsTest, nodeOf, startNats, startNode } from "../../support/nats.ts";
import { until } from "../../support/wait.ts";
import { subscriber } from "../durable/suite.ts";
import { range, remote, worker } from "./cast.ts";

async function startRouted(jetstream) {
  const listeners = range(2).map(() => Deno.listen({ hostname: "127.0.0.1", port: 0 }));
  const addresses = listeners.map(({ addr }) => `127.0.0.1:${addr.port}`);
  const routes = JSON.stringify(addresses.map((address) => `nats://${address}`));
  await using stack = new AsyncDisposableStack();
  const servers = [];
  for (const [n, address] of addresses.entries()) {
    const cluster = `name: routed, listen: "${address}", routes: ${routes}`;
    listeners[n].close();
    const config = `server_name: s${n}\ncluster { ${cluster} }`;
    servers.push(stack.use(await startNats({ jetstream, config })));
  }
  return Object.assign(stack.move(), { servers });
}

natsTest("calls and topics cross servers that have no JetStream", async () => {
  await using routed = await startRouted(false);
  const [near, far] = routed.servers;
  const refusal = assert.rejects(
    (await nodeOf(near, [subscriber()])).start(),
    /need JetStream.*--jetstream/,
  );
  const served = worker("far", { subscribes: { hear: "news" } });
  await using _back = await startNode(far, [served]);
  await using front = await startNode(near, [], { remote });
  assert.equal(await front.ref("worker").ask("who", "asked"), "far");
  await front.publish("news", "published");
  await until(() => served.seen.length === 2);
  assert.deepEqual(served.seen, ["asked", "published"]);
  await refusal;
});

natsTest("durable messages cross servers", async () => {
  await using routed = await startRouted(true);
  const sink = subscriber((n) => assert(n > 0 || sink.seen.length > 1));
  await using front = await startNode(routed.servers[0], [], { known: [sink] });
  await using _back = await startNode(routed.servers[1], [sink], { backoff: 1 });
  for (const n of range(5)) await front.publish("job.new", n);
  await until(() => sink.seen.length === 6);
  assert.deepEqual(sink.seen.toSorted(), [0, ...range(5)]);
});
