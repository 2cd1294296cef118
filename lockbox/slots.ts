/** A bound on how much runs at once. */
import { LockboxError } from "./errors.ts";
import { unlessAborted } from "./io.ts";

const MAX_WAITING = 1024;
/** How long a request waits for its turn, in ms. */
export const MAX_WAIT = 60_000;

/** Hands out turns. */
export interface Turns {
  take(signal: AbortSignal): Promise<Disposable>;
}

/** The refusal of a request that got no turn. */
export function busy(size: number): LockboxError {
  return new LockboxError("busy", `busy: ${size} commands are running; try again later`);
}

/** Turns within one process, in order of arrival. */
export class Slots implements Turns {
  readonly #size: number;
  readonly #waiting = new Set<() => void>();
  #taken = 0;

  constructor(size: number) {
    this.#size = size;
  }

  async take(signal: AbortSignal): Promise<Disposable> {
    if (this.#taken < this.#size) this.#taken++;
    else await this.#wait(signal);
    return { [Symbol.dispose]: () => this.#release() };
  }

  async #wait(signal: AbortSignal): Promise<void> {
    if (this.#waiting.size >= MAX_WAITING) throw busy(this.#size);
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const timer = setTimeout(() => reject(busy(this.#size)), MAX_WAIT);
    this.#waiting.add(resolve);
    try {
      await unlessAborted(promise, signal);
    } catch (error) {
      // The turn may have come in the same moment.
      if (!this.#waiting.delete(resolve)) this.#release();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  #release(): void {
    const [next] = this.#waiting;
    if (!next) this.#taken--;
    this.#waiting.delete(next);
    next?.();
  }
}
