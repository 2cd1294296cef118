/** Isolated services, with default options: beside Comlink, on two replicas, and under a flood. */
import { wrap } from "comlink";
import { Mesh, type Ref } from "@troupe/mesh";
import { isolate, type IsolateOptions } from "@troupe/mesh/isolate";
import { handlers, work } from "../isolate/work.ts";
import { alternate, median, rate } from "../measure.ts";
import type { Row } from "../row.ts";

const IN_FLIGHT = 100;
/** About a millisecond of arithmetic. */
const ROUNDS = 500_000;
const FLOOD = 240_000;

type Placed = { mesh: Mesh; ref: Ref<typeof handlers> } & AsyncDisposable;

async function place(options: Partial<IsolateOptions> = {}): Promise<Placed> {
  const mesh = new Mesh({ log: { level: "silent" } });
  await mesh.add(isolate(work, { module: import.meta.resolve("../isolate/work.ts"), ...options }));
  await mesh.start();
  return { mesh, ref: mesh.ref(work), [Symbol.asyncDispose]: () => mesh.stop() };
}

/** A contender that makes `count` calls, a hundred at a time, and checks every reply. */
function calls(count: number, expected: number, call: () => Promise<number>) {
  return rate(count, (left) =>
    Promise.all(Array.from({ length: IN_FLIGHT }, async () => {
      while (left-- > 0) if (await call() !== expected) throw new Error("A reply was wrong");
    })));
}

async function asks(): Promise<Row[]> {
  await using thread = await place();
  await using child = await place({ in: "process" });
  const worker = new Worker(import.meta.resolve("../isolate/comlink_worker.ts"), {
    type: "module",
  });
  const proxy = wrap<typeof handlers>(worker);
  const [inWorker, inProcess, theirs] = await alternate([
    calls(100_000, 42, () => thread.ref.ask("double", { n: 21 })),
    calls(50_000, 42, () => child.ref.ask("double", { n: 21 })),
    calls(20_000, 42, () => proxy.double({ n: 21 })),
  ]);
  worker.terminate();
  const peer = { unit: "/s", peer: "Comlink in a Worker", theirs };
  return [
    { work: "Asks to a Worker, 100 in flight", ours: inWorker, ...peer, target: { atLeast: 3 } },
    { work: "Asks to a child process, 100 in flight", ours: inProcess, ...peer },
  ];
}

async function replicas(): Promise<Row> {
  await using two = await place({ replicas: 2 });
  await using one = await place();
  const message = { rounds: 5 * ROUNDS };
  const expected = await one.ref.ask("grind", message);
  const [ours, theirs] = await alternate(
    [two, one].map(({ ref }) => calls(150, expected, () => ref.ask("grind", message))),
  );
  const work = "CPU-bound asks on two Workers, 100 in flight";
  return { work, unit: "/s", ours, peer: "one Worker", theirs, target: { atLeast: 1.7 } };
}

/** A sender that does a tenth of the receiver's work for each message, and awaits its `tell`. */
async function flood(): Promise<Row> {
  await using placed = await place();
  const rounds = ROUNDS / 20;
  const samples: number[] = [];
  for (let sent = 1; sent <= FLOOD; sent++) {
    handlers.grind({ rounds: rounds / 10 });
    await placed.ref.tell("grind", { rounds, padding: `${sent}`.padEnd(2000) });
    if (sent % 1000 === 0) samples.push(Deno.memoryUsage().rss / 2 ** 20);
  }
  if (await placed.ref.ask("handled") !== FLOOD) throw new Error("A message was lost");
  // In the first third, V8 is still growing its young generation to the usual size.
  const third = samples.length / 3;
  return {
    work: "Resident memory, sender ten times faster than its Worker: last 80,000 messages of 2 kB",
    unit: "MiB",
    ours: median(samples.slice(2 * third)),
    peer: "the 80,000 before",
    theirs: median(samples.slice(third, 2 * third)),
    target: { atMost: 1.1 },
  };
}

export default async function (): Promise<Row[]> {
  return [await flood(), ...await asks(), await replicas()];
}
