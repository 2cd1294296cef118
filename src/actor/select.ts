import { ChannelClosedError } from "../errors/runtime.ts";
import { Channel, Ended, listen, type WaitOptions } from "./channel.ts";
import { checkSignal, invalid } from "./checks.ts";

/** The answer of {@linkcode select}: the key of the channel that had a value, and the value. */
export type Selected<C> = {
  [K in keyof C]: C[K] extends AsyncIterable<infer T> ? { key: K; value: T } : never;
}[C extends readonly unknown[] ? keyof C & number : keyof C];

/**
 * Receives one value from whichever channel has one first, and takes nothing from the others.
 * Among several that are ready it picks at random, so that none starves. A closed channel is passed
 * over, unless it was closed with a reason; when all are closed, it rejects.
 *
 * @example
 * ```ts
 * import { Channel, select } from "@troupe/mesh";
 *
 * const jobs = new Channel<string>({ capacity: 1 });
 * const ticks = new Channel<number>();
 * await jobs.send("sweep");
 * const next = await select({ jobs, ticks });
 * if (next.key === "jobs") console.log(next.value.toUpperCase());
 * ```
 */
export function select<
  C extends Readonly<Record<string, Channel<unknown>>> | readonly Channel<unknown>[],
>(channels: C, { signal }: WaitOptions = {}): Promise<Selected<C>> {
  return new Promise((resolve, reject) => {
    checkSignal(signal);
    signal?.throwIfAborted();
    if (channels instanceof Channel) {
      throw new TypeError("Cannot select: give the channels together, as { a, b } or [a, b]");
    }
    const cases: [string | number, Channel<unknown>][] = Array.isArray(channels)
      ? [...channels.entries()]
      : Object.entries(channels);
    if (cases.length === 0) throw new TypeError("Cannot select: it needs at least one channel");
    for (const [key, channel] of cases) {
      if (!(channel instanceof Channel)) throw invalid(`select's "${key}"`, "a Channel", channel);
    }

    const offset = Math.floor(Math.random() * cases.length);
    for (let index = 0; index < cases.length; index++) {
      const [key, channel] = cases[(offset + index) % cases.length];
      const result = channel.tryReceive();
      if (result.state === "ok") return resolve({ key, value: result.value } as Selected<C>);
    }

    const stops: (() => void)[] = [];
    let open = cases.length;
    const end = (settle: () => void) => {
      open = 0;
      for (const stop of stops) stop();
      signal?.removeEventListener("abort", onAbort);
      settle();
    };
    const onAbort = () => end(() => reject(signal!.reason));
    const onClose = (reason: unknown) => {
      if (!(reason instanceof Ended)) return end(() => reject(reason));
      if (--open > 0) return;
      end(() => reject(new ChannelClosedError("Cannot select: every channel is closed")));
    };
    signal?.addEventListener("abort", onAbort);
    for (const [key, channel] of cases) {
      const onValue = (value: unknown) => end(() => resolve({ key, value } as Selected<C>));
      if (open > 0) stops.push(listen(channel, onValue, onClose));
    }
  });
}
