/** Starting, holding and stopping many services. */
import { delay } from "@std/async";
import { Mesh, type Service, service } from "@troupe/mesh";
import { alternate, time } from "../measure.ts";
import type { Row } from "../row.ts";

const collectGarbage = (globalThis as unknown as { gc(): void }).gc;

function makeServices(count: number, shape: "flat" | "chain", work?: () => unknown) {
  const services: Service[] = [];
  for (let n = 0; n < count; n++) {
    services.push(service({
      name: `service-${n}`,
      needs: shape === "chain" && n > 0 ? { previous: services[n - 1] } : undefined,
      start: work ?? (() => ({ echo: (message: unknown) => message })),
    }));
  }
  return services;
}

async function meshOf(services: Service[]): Promise<Mesh> {
  const mesh = new Mesh({ log: { level: "silent" } });
  for (const one of services) await mesh.add(one);
  return mesh;
}

async function chainStart(): Promise<Row> {
  const [links, step] = [20, () => delay(10)];
  const [ours, theirs] = await alternate([
    async () => {
      await using mesh = await meshOf(makeServices(links, "chain", step));
      return await time(() => mesh.start());
    },
    () =>
      time(async () => {
        for (let n = 0; n < links; n++) await step();
      }),
  ], 5);
  const work = "Start of a chain of 20, 10 ms each";
  return { work, unit: "ms", ours, peer: "its critical path", theirs, target: { atMost: 1.2 } };
}

async function idleHeap(): Promise<Row> {
  const count = 100_000;
  const heap = () => (collectGarbage(), Deno.memoryUsage().heapUsed);
  const before = heap();
  await using mesh = await meshOf(makeServices(count, "flat"));
  await mesh.start();
  // A service that has had a message keeps its loop, so this is the larger kind of idle.
  for (let n = 0; n < count; n++) await mesh.ref(`service-${n}`).ask("echo", n);
  const ours = (heap() - before) / count;
  const [work, peer] = ["Heap per idle service, at 100,000", "an idle OTP gen_server (quoted)"];
  return { work, unit: "B", ours, peer, theirs: 2700, target: { atMost: 1 } };
}

async function scaling(shape: "flat" | "chain"): Promise<Row> {
  const startAndStop = (count: number) => async () => {
    const mesh = await meshOf(makeServices(count, shape));
    collectGarbage();
    return await time(() => mesh.start().then(() => mesh.stop()));
  };
  const [ours, theirs] = await alternate([startAndStop(50_000), startAndStop(5_000)], 5);
  const work = `Start and stop of 50,000 services, ${shape === "flat" ? "flat" : "in one chain"}`;
  return { work, unit: "ms", ours, peer: "5,000 of them", theirs, target: { atMost: 13 } };
}

export default async function (): Promise<Row[]> {
  const heap = await idleHeap(); // First, so that what other rows leave behind is not taken off it.
  return [await chainStart(), await scaling("flat"), await scaling("chain"), heap];
}
