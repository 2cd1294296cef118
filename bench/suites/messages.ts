/** Local messages, with default options, beside Moleculer and XState. */
import moleculer from "moleculer";
import { createActor, createMachine, fromTransition } from "xstate";
import { Mesh, service, topic } from "@troupe/mesh";
import { alternate, rate } from "../measure.ts";
import type { Row } from "../row.ts";

const COUNT = 200_000;

export default async function (): Promise<Row[]> {
  let total = 0;
  const added = topic<{ n: number }>("number.added");
  const math = service({
    name: "math",
    subscribes: { add: added },
    start: () => ({
      double: ({ n }: { n: number }) => n * 2,
      add: ({ n }) => void (total += n),
    }),
  });
  await using mesh = new Mesh({ log: { level: "silent" } });
  await mesh.add(math);
  await mesh.start();
  const ref = mesh.ref(math);

  const broker = new moleculer.ServiceBroker({ logger: false });
  broker.createService({
    name: "math",
    actions: { double: (ctx: { params: { n: number } }) => ctx.params.n * 2 },
    events: { "number.added": (ctx: { params: { n: number } }) => void (total += ctx.params.n) },
  });
  await broker.start();
  const machine = createActor(createMachine({
    on: { add: { actions: ({ event }) => void (total += event.n) } },
  })).start();
  const reducer = createActor(
    fromTransition((state, event: { type: "add"; n: number }) => (total += event.n, state), 0),
  ).start();

  /** A contender that must have had every one of its messages handled when it returns. */
  const handled = (send: (count: number) => unknown, count = COUNT) =>
    rate(count, async () => {
      total = 0;
      await send(count);
      if (total !== count) throw new Error(`Only ${total} of ${count} messages were handled`);
    });

  const [ask, call] = await alternate([
    handled(async (count) => {
      for (let n = 0; n < count; n++) total += await ref.ask("double", { n: 0.5 });
    }),
    handled(async (count) => {
      for (let n = 0; n < count; n++) {
        total += await broker.call("math.double", { n: 0.5 }) as number;
      }
    }),
  ]);
  const [tell, send, reduce] = await alternate([
    handled(async (count) => {
      for (let n = 0; n < count; n++) await ref.tell("add", { n: 1 });
      await mesh.idle();
    }),
    handled((count) => {
      for (let n = 0; n < count; n++) machine.send({ type: "add", n: 1 });
    }),
    handled((count) => {
      for (let n = 0; n < count; n++) reducer.send({ type: "add", n: 1 });
    }),
  ]);
  const [publish, broadcast] = await alternate([
    handled(async (count) => {
      for (let n = 0; n < count; n++) await mesh.publish(added, { n: 1 });
      await mesh.idle();
    }),
    handled(async (count) => {
      for (let n = 0; n < count; n++) await broker.broadcastLocal("number.added", { n: 1 });
    }, COUNT / 10),
  ]);
  await broker.stop();

  const row = (work: string, ours: number, peer: string, theirs: number, atLeast?: number) => ({
    work,
    unit: "/s",
    ours,
    peer,
    theirs,
    target: atLeast === undefined ? undefined : { atLeast },
  });
  return [
    row("One ask after another, deadline on", ask, "Moleculer `call`, no timeout", call, 1.3),
    row("Tell, until handled", tell, "XState `send` to a machine", send, 1.5),
    row("Tell, until handled", tell, "XState `send` to a bare reducer", reduce),
    row("Publish to one subscriber", publish, "Moleculer `broadcastLocal`", broadcast, 8),
  ];
}
