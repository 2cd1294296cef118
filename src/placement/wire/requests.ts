import type { OutcomeFrame } from "./frames.ts";

interface Waiter {
  resolve(value: unknown): void;
  reject(error: unknown): void;
  unlisten: (() => void) | undefined;
}

/** Where the frames of a request go. An `Outbox` is one. */
export interface Sender<F> {
  push(frame: F | OutcomeFrame): void;
}

/** The frames that wait for an answer. It sets no timer: a wait ends by its signal. */
export class Requests {
  readonly #waiters = new Map<number, Waiter>();
  #lastId = 0;

  get size(): number {
    return this.#waiters.size;
  }

  /** Sends the frame that `make` gives for a new id. If `signal` aborts, a `cancel` follows it. */
  send<F>(to: Sender<F>, make: (id: number) => NoInfer<F>, signal?: AbortSignal): Promise<unknown> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const id = ++this.#lastId;
      const waiter: Waiter = { resolve, reject, unlisten: undefined };
      this.#waiters.set(id, waiter);
      try {
        to.push(make(id));
      } catch (error) {
        this.#waiters.delete(id);
        throw error;
      }
      if (signal === undefined) return;
      const onAbort = () => {
        if (this.settle({ type: "error", id, value: signal.reason })) cancel(to, id, signal.reason);
      };
      signal.addEventListener("abort", onAbort);
      waiter.unlisten = () => signal.removeEventListener("abort", onAbort);
    });
  }

  /** Takes a `reply` or an `error`, and says whether anything waited for it. */
  settle({ type, id, value }: OutcomeFrame): boolean {
    const waiter = this.#waiters.get(id);
    if (waiter === undefined) return false;
    this.#waiters.delete(id);
    waiter.unlisten?.();
    if (type === "reply") waiter.resolve(value);
    else waiter.reject(value);
    return true;
  }

  /** Ends every wait with `error`. */
  rejectAll(error: unknown): void {
    for (const id of this.#waiters.keys()) this.settle({ type: "error", id, value: error });
  }
}

/** Says that the sender of `id` has given up; without the reason, if that can't cross. */
export function cancel(to: Sender<never>, id: number, reason: unknown): void {
  try {
    to.push({ type: "cancel", id, value: reason });
  } catch {
    to.push({ type: "cancel", id, value: undefined });
  }
}
