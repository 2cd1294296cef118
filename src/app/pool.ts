import { checkCount, invalid, MAX_WAITING } from "../actor/checks.ts";

/** Runs tasks, a limited number at a time. */
export interface Pool {
  /** How many tasks run at once. */
  readonly size: number;
  /** Runs `task` in its turn, and gives its result. `signal` ends the wait for that turn. */
  run<T>(task: () => T | PromiseLike<T>, options?: { signal?: AbortSignal }): Promise<T>;
}

/** Options of a {@linkcode TaskPool}. */
export interface TaskPoolOptions {
  /** How many tasks run at once. */
  size: number;
  /** How many tasks may wait; one more is refused with a `RangeError`. Default: 65,536. */
  maxWaiting?: number;
}

/**
 * A first-come, first-served {@linkcode Pool} for asynchronous work that takes a core, such as a
 * subprocess or a key derivation. Tasks run on the calling thread.
 *
 * @example
 * ```ts
 * import { TaskPool } from "@troupe/mesh/app";
 *
 * const pool = new TaskPool({ size: 2 });
 * const digest = await pool.run(() => crypto.subtle.digest("SHA-256", new Uint8Array(1024)));
 * ```
 */
export class TaskPool implements Pool {
  /** How many tasks run at once. */
  readonly size: number;
  readonly #maxWaiting: number;
  readonly #waiting = new Set<() => void>();
  #active = 0;

  /** Makes an idle pool, and throws if an option is not valid. */
  constructor({ size, maxWaiting = MAX_WAITING }: TaskPoolOptions) {
    checkCount("A pool's size", size ?? null, 1);
    checkCount("A pool's maxWaiting", maxWaiting, 0);
    this.size = size;
    this.#maxWaiting = maxWaiting;
  }

  /** Runs `task` in its turn, and gives its result. `signal` ends the wait for that turn. */
  async run<T>(task: () => T | PromiseLike<T>, options?: { signal?: AbortSignal }): Promise<T> {
    if (typeof task !== "function") throw invalid("A pool's task", "a function", task);
    options?.signal?.throwIfAborted();
    if (this.#active < this.size) this.#active++;
    else await this.#turn(options?.signal);
    try {
      return await task();
    } finally {
      // The place goes straight to the next in line, so that no newcomer can take it.
      const [next] = this.#waiting;
      if (next) next();
      else this.#active--;
    }
  }

  #turn(signal: AbortSignal | undefined): Promise<void> {
    if (this.#waiting.size >= this.#maxWaiting) {
      throw new RangeError(
        `Cannot run the task: ${this.#maxWaiting} are already waiting for the pool. ` +
          "Submit fewer at a time, or raise maxWaiting",
      );
    }
    return new Promise((resolve, reject) => {
      const enter = () => {
        this.#waiting.delete(enter);
        signal?.removeEventListener("abort", giveUp);
        resolve();
      };
      const giveUp = () => {
        this.#waiting.delete(enter);
        reject(signal!.reason);
      };
      this.#waiting.add(enter);
      signal?.addEventListener("abort", giveUp, { once: true });
    });
  }
}
