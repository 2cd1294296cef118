import type { CallOptions, Mesh } from "../../../mod.ts";
import type { CallFrame, OutcomeFrame } from "./frames.ts";

/** Where answers go. An `Outbox` is one. */
export interface Answers {
  answer(type: "reply" | "error", id: number, value: unknown): void;
}

/** Does what a frame asks, and gives its answer. It decides what the peer may reach. */
export type Perform = (frame: CallFrame, options: CallOptions) => unknown;

/** Asks or tells the service that the frame names, or publishes to the mesh's own subscribers. */
export function deliver(mesh: Mesh, frame: CallFrame, options: CallOptions): Promise<unknown> {
  const { type, service, name, message } = frame;
  if (type === "publish") return mesh.publish(name, message, { ...options, local: true });
  return mesh.ref(service)[type](name, message, options);
}

/** Serves the calls of peers, with their deadlines and cancellations. */
export class Server {
  readonly #perform: Perform;
  readonly #running = new Map<string, AbortController>();

  constructor(perform: Perform) {
    this.#perform = perform;
  }

  /** How many calls are unanswered. */
  get size(): number {
    return this.#running.size;
  }

  /**
   * Performs a call before it returns, so that order is kept, and resolves once it is answered.
   * It rejects only with the error of a frame that wants no answer.
   */
  async serve(frame: CallFrame, to: Answers, peer = ""): Promise<void> {
    const { id, meta, timeout } = frame;
    if (id === 0) return void await this.#perform(frame, { meta, timeout });
    const key = `${id} ${peer}`;
    const controller = new AbortController();
    const { signal } = controller;
    this.#running.set(key, controller);
    try {
      to.answer("reply", id, await this.#perform(frame, { meta, timeout, signal }));
    } catch (error) {
      if (!signal.aborted) to.answer("error", id, error);
    } finally {
      this.#running.delete(key);
    }
  }

  /** Takes a `cancel` frame. */
  cancel({ id, value }: OutcomeFrame, peer = ""): void {
    this.#running.get(`${id} ${peer}`)?.abort(value);
  }

  /** Gives up every call, unanswered. */
  cancelAll(reason: unknown): void {
    for (const controller of this.#running.values()) controller.abort(reason);
  }
}
