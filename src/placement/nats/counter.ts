import type { Msg } from "@nats-io/transport-node";
import type { Mesh } from "../../../mod.ts";
import {
  type CallFrame,
  type ControlFrame,
  deliver,
  type Frame,
  Outbox,
  type OutcomeFrame,
  Server,
} from "../wire/mod.ts";
import type { Link, Listener } from "./link.ts";

/** How many callers' outboxes are kept. */
const MAX_CALLERS = 64;

/** Where other nodes' calls to one local service are taken. */
export class Counter {
  readonly #link: Link;
  readonly #service: string;
  readonly #server: Server;
  readonly #outboxes = new Map<string, Outbox>();
  readonly #cancels: Listener;
  #calls: Listener | undefined = undefined;

  constructor(mesh: Mesh, link: Link, service: string) {
    this.#link = link;
    this.#service = service;
    this.#server = new Server((frame, options) => deliver(mesh, frame, options));
    this.#cancels = link.listen(link.subjects.cancels(service), (message) => {
      if (message.data.length === 0) return; // A caller makes sure that someone is still there.
      const caller = link.replyTo(message);
      for (const frame of link.frames<OutcomeFrame>(message, ({ type }) => type === "cancel")) {
        this.#server.cancel(frame, callerOf(caller));
      }
    });
  }

  get isOpen(): boolean {
    return this.#calls !== undefined;
  }

  /** Joins the service's queue group. */
  open(): void {
    const subject = this.#link.subjects.calls(this.#service);
    this.#calls ??= this.#link.listen(subject, (message) => this.#hear(message), "replicas");
  }

  /** Leaves it. Calls that were on their way are turned back, for another replica to take. */
  async close(): Promise<void> {
    const calls = this.#calls;
    this.#calls = undefined;
    await calls?.end();
  }

  /** Hears nothing more, not even of cancellations. */
  async remove(): Promise<void> {
    await this.close();
    this.flush();
    await this.#cancels.end();
  }

  flush(): void {
    for (const outbox of this.#outboxes.values()) outbox.flush();
  }

  readonly #isExpected = (frame: Frame): boolean => {
    if (frame.type === "control") return true;
    const isCall = frame.type === "ask" || frame.type === "tell";
    return isCall && frame.service === this.#service && frame.id > 0;
  };

  #hear(message: Msg): void {
    const caller = callerOf(this.#link.replyTo(message));
    const frames = this.#link.frames<CallFrame | ControlFrame>(message, this.#isExpected);
    const outbox = this.#outboxFor(caller);
    for (const frame of frames) {
      const { id } = frame;
      if (!this.isOpen) outbox.push({ type: "control", id, name: "refused", value: undefined });
      else if (frame.type !== "control") this.#server.serve(frame, outbox, caller);
      else if (frame.name === "ping") outbox.answer("reply", id, undefined);
    }
  }

  #outboxFor(caller: string): Outbox {
    let outbox = this.#outboxes.get(caller);
    if (outbox === undefined) {
      // One that is forgotten still sends the answers that it is given.
      if (this.#outboxes.size === MAX_CALLERS) this.#outboxes.clear();
      const subject = `${caller}.0`;
      this.#outboxes.set(caller, outbox = new Outbox((batch) => this.#link.send(subject, batch)));
    }
    outbox.limit = this.#link.limit;
    return outbox;
  }
}

/** The last word of a reply subject is the caller's own note of the batch. */
function callerOf(reply: string): string {
  return reply.slice(0, reply.lastIndexOf("."));
}
