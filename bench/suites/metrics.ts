/** What telemetry costs an ask: with metrics on, and with everything off. */
import { ServiceBroker } from "moleculer";
import { Mesh, service } from "../../mod.ts";
import { telemetry, type TelemetryOptions } from "../../src/telemetry/mod.ts";
import { alternate, rate } from "../measure.ts";
import type { Row } from "../row.ts";

const counter = service({
  name: "counter",
  start: () => ({
    next: ({ n }: { n: number }) => n + 1,
    later: ({ n }: { n: number }) => Promise.resolve(n + 1),
  }),
});

async function troupe(cleanUp: AsyncDisposableStack, options?: TelemetryOptions) {
  const mesh = cleanUp.use(new Mesh({ log: { level: "silent" } }));
  if (options) cleanUp.use(await telemetry(mesh, { ...options, env: {} }));
  await mesh.add(counter);
  await mesh.start();
  const ref = mesh.ref(counter);
  return (handler: "next" | "later") =>
    rate(200_000, async (count) => {
      for (let n = 0; n < count;) n = await ref.ask(handler, { n });
    });
}

async function moleculer(cleanUp: AsyncDisposableStack) {
  const broker = new ServiceBroker({ logger: false, metrics: { enabled: true } });
  broker.createService({
    name: "counter",
    actions: {
      next: (ctx: { params: { n: number } }) => ctx.params.n + 1,
      later: (ctx: { params: { n: number } }) => Promise.resolve(ctx.params.n + 1),
    },
  });
  await broker.start();
  cleanUp.defer(() => broker.stop());
  return (action: string) =>
    rate(25_000, async (count) => {
      for (let n = 0; n < count;) n = await broker.call(action, { n });
    });
}

export default async function (): Promise<Row[]> {
  await using cleanUp = new AsyncDisposableStack();
  const bare = await troupe(cleanUp);
  const off = await troupe(cleanUp, { metrics: false, tracing: false });
  const [withOff, without] = await alternate([off("next"), bare("next")], 15);
  const rows: Row[] = [{
    work: "Ask, telemetry switched off",
    unit: "ops/s",
    ours: withOff,
    peer: "Troupe without telemetry",
    theirs: without,
    target: { atLeast: 0.9 },
  }];

  const on = await troupe(cleanUp, {});
  const peer = await moleculer(cleanUp);
  for (const [handler, work] of [["next", "Ask"], ["later", "Ask an async handler"]] as const) {
    const [ours, theirs] = await alternate([on(handler), peer(`counter.${handler}`)], 5);
    rows.push({
      work: `${work}, metrics on`,
      unit: "ops/s",
      ours,
      peer: "Moleculer, metrics on",
      theirs,
      target: { atLeast: 2 },
    });
  }
  return rows;
}
