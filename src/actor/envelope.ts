import { toError } from "../errors/to_error.ts";
import type { Call, CallOptions, DeadLetter, ForwardedCall, Meta } from "./call.ts";
import type { Consumer } from "./consumer.ts";
import type { Linked } from "./list.ts";
import type { Mailbox } from "./mailbox.ts";
import { Wait } from "./wait.ts";

/** A handler: found by its name, or brought along by a subscription. */
export interface Receiver {
  /** Unset once the subscription has ended. */
  receive: ((message: unknown, call: Call) => unknown) | undefined;
  /** The `this` of the handler. */
  readonly target: unknown;
}

/** A message on its way. The handler sees it as its {@linkcode Call}. */
export class Envelope implements ForwardedCall, Linked<Envelope> {
  previous: Envelope | undefined = undefined;
  next: Envelope | undefined = undefined;
  /** `waiting` for room, `queued` in the mailbox, `dead` as a dead letter, or anywhere else. */
  place: "waiting" | "queued" | "dead" | undefined = undefined;
  topic: string | undefined = undefined;
  receiver: Receiver | undefined = undefined;
  wait: Wait | undefined = undefined;
  /** Whether the sender waits for the handler's outcome, and not just for room. */
  wantsReply = false;
  /** Its handler, while the middleware runs. */
  found: Receiver | undefined = undefined;
  /** Set while its handler's promise is pending. */
  handling: { readonly consumer: Consumer; readonly began: number } | undefined = undefined;
  #controller: AbortController | undefined = undefined;

  constructor(
    readonly mailbox: Mailbox,
    readonly kind: Call["kind"],
    readonly handler: string,
    readonly message: unknown,
    readonly meta: Meta | undefined,
  ) {}

  get service(): string {
    return this.mailbox.name;
  }

  get signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  get deadline(): number {
    return this.wantsReply ? this.wait!.deadline : Infinity;
  }

  /** Begins the sender's wait. */
  beginWait(options: CallOptions | undefined): Promise<never> {
    const wait = this.wait = new Wait(this, options?.timeout);
    this.mailbox.post.time(wait);
    if (options?.signal) wait.listen(options.signal);
    return wait.promise;
  }

  /** Accounts for a message that won't be handled: an error for its sender, or a dead letter. */
  lose(reason: DeadLetter["reason"], error: Error): void {
    if (this.wantsReply) return this.wait!.reject(error);
    if (this.place === "dead") return; // A handler may decline, and then throw as well.
    this.place = "dead";
    const { service, handler, topic, message } = this;
    this.mailbox.deadLetters++;
    this.mailbox.post.onDeadLetter({ service, handler, topic, message, reason, error });
  }

  /** Turns down a message that was never accepted. A publisher goes on, whoever turns it down. */
  refuse(reason: DeadLetter["reason"], error: Error): void {
    if (this.kind !== "publish" || this.wantsReply) return this.wait!.reject(error);
    this.lose(reason, error);
    this.wait!.resolve(undefined);
  }

  /** Bound, so that a handler can destructure its call. */
  get decline(): Call["decline"] {
    return (error) => this.lose("declined", toError(error));
  }

  putBack(): void {
    const isWanted = !this.wantsReply || !this.wait!.isOver;
    this.handling?.consumer.disown(this, () => isWanted && this.mailbox.requeue(this));
  }

  abort(reason: unknown): void {
    (this.#controller ??= new AbortController()).abort(reason);
  }
}
