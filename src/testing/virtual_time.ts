import { invalid } from "../actor/checks.ts";
import { Clock } from "./clock.ts";

/** How long {@linkcode VirtualTime.until} waits unless told otherwise: an hour. */
export const VIRTUAL_PATIENCE = 3_600_000;

/** Notes whether a promise has settled, and marks it as handled. */
export function watch(promise: PromiseLike<unknown>): () => boolean {
  let isSettled = false;
  const note = () => isSettled = true;
  promise.then(note, note);
  return () => isSettled;
}

function checkSpan(what: string, ms: number): void {
  if (!(Number.isFinite(ms) && ms >= 0)) throw invalid(what, "a finite number of ms from 0", ms);
}

/**
 * Replaces `setTimeout`, `setInterval`, `Date`, `performance.now` and `AbortSignal.timeout` with a
 * clock that the test moves. Promise reactions run between any two timers, as they really do.
 *
 * @example
 * ```ts
 * import { VirtualTime } from "@troupe/mesh/testing";
 *
 * using time = new VirtualTime();
 * setTimeout(() => console.log("a day later"), 86_400_000);
 * await time.advance(86_400_000);
 * ```
 */
export class VirtualTime implements Disposable {
  readonly #clock: Clock;
  readonly #start: number;

  /** Stops the clock at `start`, by default the present. */
  constructor(start: Date | string | number = Date.now()) {
    this.#start = new Date(start).getTime();
    if (Number.isNaN(this.#start)) throw invalid("The start of virtual time", "a date", start);
    this.#clock = new Clock(this.#start);
  }

  /** How much virtual time has passed, in ms. */
  get elapsed(): number {
    return this.#clock.now - this.#start;
  }

  /** Moves time on by `ms`, and resolves when all that falls due on the way has happened. */
  async advance(ms: number): Promise<void> {
    checkSpan("The time to advance by", ms);
    await this.#clock.advance(ms);
  }

  /** Moves time on until `work` settles, but no more than `timeout` ms (an hour), and gives it. */
  async until<T>(
    work: PromiseLike<T>,
    { timeout = VIRTUAL_PATIENCE }: { timeout?: number } = {},
  ): Promise<T> {
    checkSpan("The option timeout", timeout);
    if (await this.#clock.runUntil(watch(work), this.#clock.now + timeout)) return await work;
    throw new Error(
      `The promise is still pending, and no timer is due within ${timeout} ms of virtual time. ` +
        "If it waits for real I/O, await it directly",
    );
  }

  /** Brings real time back. Pending virtual timers never fire. */
  [Symbol.dispose](): void {
    this.#clock[Symbol.dispose]();
  }
}
