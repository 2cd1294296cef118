/** Asks between two processes through nats-server, beside Moleculer and the bare client. */
import { connect } from "@nats-io/transport-node";
import moleculer from "moleculer";
import { Mesh, service } from "@troupe/mesh";
import { cluster } from "@troupe/mesh/nats";
import { alternate, rate } from "../measure.ts";
import type { Row } from "../row.ts";

const IN_FLIGHT = 100;
const COUNT = 20_000;

type Sum = { n: number };
const math = service({ name: "math", start: () => ({ double: ({ n }: Sum) => ({ n: n * 2 }) }) });

const newMesh = () => new Mesh({ name: "bench", log: { level: "silent" } });
const newBroker = (nodeID: string, url: string) =>
  new moleculer.ServiceBroker({
    nodeID,
    transporter: { type: "NATS", options: { url } },
    logger: false,
  });

/** Answers for all three contenders, until its input ends. */
async function answer(url: string): Promise<void> {
  const bare = await connect({ servers: url });
  bare.subscribe("double", {
    queue: "replicas",
    callback: (_, request) =>
      void request.respond(JSON.stringify({ n: request.json<Sum>().n * 2 })),
  });
  await bare.flush();
  const broker = newBroker("answering", url);
  broker.createService({
    name: "math",
    actions: { double: ({ params }: { params: Sum }) => ({ n: params.n * 2 }) },
  });
  await broker.start();
  const mesh = newMesh();
  await mesh.add(math);
  await cluster(mesh, { url });
  await mesh.start();
  await new Response(Deno.stdin.readable).text();
  Deno.exit(0);
}

/** The URL of a server that has just been started, from its log. */
async function urlOf(server: Deno.ChildProcess): Promise<string> {
  let log = "";
  for await (const bytes of server.stderr.values({ preventCancel: true })) {
    log += new TextDecoder().decode(bytes);
    const address = log.match(/client connections on (\S+)\n/)?.[1];
    if (address) return `nats://${address}`;
  }
  throw new Error(`nats-server did not start:\n${log}`);
}

function contender(ask: (sum: Sum) => Promise<Sum>, count: number, inFlight: number) {
  return rate(count, () =>
    Promise.all(Array.from({ length: inFlight }, async () => {
      for (let n = 0; n < count / inFlight; n++) {
        if ((await ask({ n })).n !== n * 2) throw new Error("A reply was wrong");
      }
    })));
}

export default async function (): Promise<Row[]> {
  await using server = new Deno.Command("nats-server", {
    args: ["-a", "127.0.0.1", "-p", "-1"],
    env: { PATH: `${Deno.env.get("PATH")}:/usr/sbin` },
    stderr: "piped",
  }).spawn();
  const url = await urlOf(server);
  await using _answering = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", import.meta.url, url],
    stdin: "piped",
  }).spawn();

  await using mesh = newMesh();
  await cluster(mesh, { url, remote: [math], startTimeout: 30_000 });
  await mesh.start();
  const ref = mesh.ref(math);
  const broker = newBroker("asking", url);
  await broker.start();
  await broker.waitForServices("math", 30_000, 50);
  // At its fastest: by default the client captures a stack for each request.
  await using bare = await connect({ servers: url, noAsyncTraces: true });

  const asks: ((sum: Sum) => Promise<Sum>)[] = [
    (sum) => ref.ask("double", sum),
    (sum) => broker.call("math.double", sum),
    async (sum) => (await bare.request("double", JSON.stringify(sum), { timeout: 30_000 })).json(),
  ];
  const many = await alternate(asks.map((ask) => contender(ask, COUNT, IN_FLIGHT)), 5);
  const single = await alternate(asks.map((ask) => contender(ask, COUNT / 20, 1)), 5);
  await broker.stop();

  const peers = ["Moleculer's NATS transporter", "the bare NATS client, JSON"];
  const rows = (work: string, [ours, ...theirs]: number[], targets: number[] = []) =>
    peers.map((peer, index): Row => {
      const target = index in targets ? { atLeast: targets[index] } : undefined;
      return { work, unit: "/s", ours, peer, theirs: theirs[index], target };
    });
  return [
    ...rows(`Ask over NATS, ${IN_FLIGHT} in flight`, many, [1.2, 0.8]),
    ...rows("Ask over NATS, one after another", single),
  ];
}

if (import.meta.main) await answer(Deno.args[0]);
