import type { CallOptions, Mesh } from "../../../mod.ts";
import { type Linked, List } from "../../actor/list.ts";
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

interface Running extends Linked<Running> {
  readonly id: number;
  readonly peer: string;
  readonly controller: AbortController;
}

/** Serves the calls of peers, with their deadlines and cancellations. */
export class Server {
  readonly #perform: Perform;
  /** A list, oldest first: a map costs every call more than a search costs the rare cancellation. */
  readonly #running = new List<Running>();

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
    const controller = new AbortController();
    const { signal } = controller;
    const running: Running = { id, peer, controller, previous: undefined, next: undefined };
    this.#running.push(running);
    try {
      to.answer("reply", id, await this.#perform(frame, { meta, timeout, signal }));
    } catch (error) {
      if (!signal.aborted) to.answer("error", id, error);
    } finally {
      this.#running.remove(running);
    }
  }

  /** Takes a `cancel` frame. */
  cancel({ id, value }: OutcomeFrame, peer = ""): void {
    let one = this.#running.first;
    while (one !== undefined && (one.id !== id || one.peer !== peer)) one = one.next;
    one?.controller.abort(value);
  }

  /** Gives up every call, unanswered. */
  cancelAll(reason: unknown): void {
    for (const { controller } of this.#running.toArray()) controller.abort(reason);
  }
}
