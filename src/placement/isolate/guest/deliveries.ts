import { AskTimeoutError, type Call, type DeadLetter, type Meta } from "../../../../mod.ts";
import { isThenable } from "../../../actor/timing.ts";
import type { CallFrame } from "../../wire/mod.ts";
import { IdTable } from "../../wire/id_table.ts";
import type { Gate } from "../link/gate.ts";
import { type Circumstances, type Loss, realNow } from "../protocol.ts";
import { cause, type Uplink } from "./uplink.ts";

export type Handler = (message: unknown, call: Call) => unknown;

/** A handler that takes less than this on average, in ms, is worth sending messages ahead for. */
const QUICK = 0.5;

/** A message from the host. It passes through the guest's own mailbox, and is the handler's call. */
export class Delivery implements Call {
  readonly id: number;
  readonly kind: Call["kind"];
  readonly service: string;
  readonly handler: string;
  readonly message: unknown;
  readonly meta: Meta | undefined;
  readonly deadline: number;
  readonly topic: string | undefined = undefined;
  /** The key of the `ctx.subscribe` that it is for. */
  readonly interest: string | undefined = undefined;
  readonly wantsReply: boolean;
  readonly #owner: Deliveries;
  #controller: AbortController | undefined = undefined;

  constructor(frame: CallFrame, owner: Deliveries) {
    this.#owner = owner;
    const extra = frame.extra as Circumstances;
    this.id = frame.id;
    this.kind = typeof extra === "number" ? frame.type : "publish";
    this.service = frame.service;
    this.handler = frame.name;
    this.message = frame.message;
    this.meta = frame.meta;
    this.wantsReply = frame.type === "ask";
    if (typeof extra === "number") this.deadline = extra;
    else [this.deadline, this.topic, this.interest] = extra;
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  /** Bound, so that a handler can destructure its call. */
  get decline(): Call["decline"] {
    return (error) => this.#owner.lose(this, "declined", error);
  }

  abort(reason: unknown): void {
    (this.#controller ??= new AbortController()).abort(reason);
  }

  /** Whether no one waits for it any more. */
  get isGivenUp(): boolean {
    return this.#controller?.signal.aborted || this.deadline <= realNow();
  }
}

/** Runs deliveries, answers them, and tells the host which handlers are quick. */
export class Deliveries {
  readonly #uplink: Uplink;
  readonly #gate: Gate;
  readonly #open = new IdTable<Delivery>();
  /** For each handler that is pending, what lets the mesh stop waiting for it. */
  readonly #pending = new IdTable<[Delivery, release: () => void]>();
  readonly #paces = new Map<string, { mean: number }>();
  #lastBegun = 0;

  constructor(uplink: Uplink, gate: Gate) {
    this.#uplink = uplink;
    this.#gate = gate;
  }

  accept(frame: CallFrame): Delivery {
    const delivery = new Delivery(frame, this);
    this.#open.add(frame.id, delivery);
    return delivery;
  }

  cancel(id: number, reason: unknown): void {
    this.#open.get(id)?.abort(reason);
  }

  /** Whether a delivery may begin. */
  begin({ id }: Delivery): boolean {
    return this.#gate.pass(this.#lastBegun = Math.max(this.#lastBegun, id));
  }

  /** Makes a handler take deliveries, beside the messages of the guest's own mesh. */
  wrap(handler: Handler, target: unknown, fail: (error: unknown) => void): Handler {
    return (message, call) => {
      if (!(message instanceof Delivery)) return handler.call(target, message, call);
      if (this.begin(message)) return this.#run(message, handler, target, fail);
    };
  }

  #run(delivery: Delivery, handler: Handler, target: unknown, fail: (error: unknown) => void) {
    const { service, handler: name, message } = delivery;
    if (delivery.isGivenUp) {
      const problem = `No reply to "${name}" from "${service}" in time; the call was still queued`;
      return this.answer(delivery, "error", new AskTimeoutError(service, problem));
    }
    let pace = this.#paces.get(name);
    if (pace === undefined) this.#paces.set(name, pace = { mean: 4 * QUICK });
    // Earlier replies must not wait for a slow handler.
    if (pace.mean >= QUICK) this.#uplink.outbox.flush();
    const began = performance.now();
    const settle = (type: "reply" | "error", value: unknown) => {
      const wasQuick = pace.mean < QUICK;
      pace.mean += (Math.min(performance.now() - began, 16 * QUICK) - pace.mean) / 8;
      if (pace.mean < QUICK !== wasQuick) this.#uplink.say("pace", [name, !wasQuick]);
      const isUnwanted = type === "reply" && !delivery.wantsReply;
      this.answer(delivery, type, isUnwanted ? undefined : value);
      if (type === "error" && !delivery.wantsReply) fail(value);
    };
    let result: unknown;
    try {
      result = cause.run(delivery.id, () => handler.call(target, message, delivery));
    } catch (error) {
      return settle("error", error);
    }
    if (!isThenable(result)) return settle("reply", result);
    return new Promise<void>((release) => {
      this.#pending.add(delivery.id, [delivery, release]);
      const finish = (type: "reply" | "error") => (value: unknown) => {
        if (this.#pending.take(delivery.id)) settle(type, value);
        release();
      };
      Promise.resolve(result).then(finish("reply"), finish("error"));
    });
  }

  answer({ id }: Delivery, type: "reply" | "error", value: unknown): void {
    if (this.#open.take(id)) this.#uplink.outbox.answer(type, id, value);
  }

  /** Accounts for a delivery that no handler will finish. */
  lose({ id }: Delivery, reason: DeadLetter["reason"], error: Error): void {
    if (this.#open.take(id)) this.#uplink.say("lost", { id, reason, error } satisfies Loss);
  }

  /** Stops waiting for the handlers that are pending. */
  abandon(error: Error): void {
    for (const id of this.#pending.ids()) {
      const [delivery, release] = this.#pending.take(id)!;
      this.lose(delivery, "stopped", error);
      delivery.abort(error);
      release();
    }
  }
}
