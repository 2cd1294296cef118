import { walk } from "../../../errors/chain.ts";

/**
 * A service's `ctx.signal`, `run` and tasks. Its mailbox is the host's, so the first step of a stop,
 * ending these while handlers go on, comes before the guest's own mesh knows of a stop.
 */
export class Tasks {
  readonly #controller = new AbortController();
  readonly #running = new Set<Promise<unknown>>();
  readonly #service: string;
  readonly #onFailure: (error: unknown) => void;
  /** What was thrown, with no one waiting, while it was stopping. */
  readonly errors: unknown[] = [];

  constructor(service: string, onFailure: (error: unknown) => void) {
    this.#service = service;
    this.#onFailure = onFailure;
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Reports a throw that no one waits for. */
  fail(error: unknown): void {
    if (!this.signal.aborted) return this.#onFailure(error);
    const isEcho = walk(error).some((link) => (link as Error)?.name === "AbortError");
    if (!isEcho && this.errors.length < 100) this.errors.push(error);
  }

  /** Runs `task`, for which {@linkcode quiesce} then waits. Its errors are the caller's. */
  async track(task: () => unknown): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#running.add(promise);
    try {
      await task();
    } catch (error) {
      if (!this.signal.aborted) throw error;
      this.fail(error);
    } finally {
      this.#running.delete(promise);
      resolve();
    }
  }

  abort(): void {
    const reason = new DOMException(`Service "${this.#service}" is stopping`, "AbortError");
    this.#controller.abort(reason);
  }

  async quiesce(): Promise<void> {
    this.abort();
    while (this.#running.size > 0) await Promise.all(this.#running);
  }
}
