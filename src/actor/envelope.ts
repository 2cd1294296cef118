import type { Call, DeadLetter, ForwardedCall, Meta } from "./call.ts";
import type { Consumer } from "./consumer.ts";
import type { Cohort, Timed } from "./deadlines.ts";
import type { Linked } from "./list.ts";
import type { Mailbox } from "./mailbox.ts";
import { currentOwner, runAs } from "./owner.ts";

/** How long a sender waits unless told otherwise, in ms. */
export const DEFAULT_TIMEOUT = 30_000;

/** A handler: found by its name, or brought along by a subscription. */
export interface Receiver {
  /** Unset once the subscription has ended. */
  receive: ((message: unknown, call: Call) => unknown) | undefined;
  /** The `this` of the handler. */
  readonly target: unknown;
}

/** A message on its way, with the sender's wait. The handler sees it as its {@linkcode Call}. */
export class Envelope implements ForwardedCall, Linked<Envelope>, Timed {
  previous: Envelope | undefined = undefined;
  next: Envelope | undefined = undefined;
  /** `waiting` for room, `queued` in the mailbox, or anywhere else. */
  place: "waiting" | "queued" | undefined = undefined;
  topic: string | undefined = undefined;
  receiver: Receiver | undefined = undefined;
  /** Whether the sender waits for the handler's outcome, and not just for room. */
  wantsReply = false;
  /** Its handler, while the middleware runs. */
  found: Receiver | undefined = undefined;
  /** Set while its handler's promise is pending. */
  handling: { readonly consumer: Consumer; readonly began: number } | undefined = undefined;

  timeout = 0;
  cohort: Cohort | undefined = undefined;
  slot = 0;
  sender: object | undefined = undefined;
  #resolve: ((value: never) => void) | undefined = undefined;
  #reject: ((error: unknown) => void) | undefined = undefined;
  #unlisten: (() => void) | undefined = undefined;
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
    if (!this.wantsReply) return Infinity;
    if (this.cohort === undefined) return Date.now();
    return (this.cohort.armedAt ?? Date.now()) + this.timeout;
  }

  /** Begins the sender's wait, which {@linkcode resolve} or {@linkcode reject} ends. */
  wait<T>(timeout: number, signal: AbortSignal | undefined): Promise<T> {
    this.timeout = timeout;
    this.sender = currentOwner();
    this.mailbox.post.time(this);
    if (signal !== undefined) this.#listen(signal);
    return new Promise<T>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  #listen(signal: AbortSignal): void {
    const onAbort = () => this.#giveUp(signal.reason);
    signal.addEventListener("abort", onAbort);
    this.#unlisten = () => signal.removeEventListener("abort", onAbort);
  }

  /** Ends the wait, and says whether there was one. */
  #endWait(): boolean {
    if (this.cohort === undefined) return false;
    this.cohort.remove(this);
    this.#unlisten?.();
    return true;
  }

  resolve(value: unknown): void {
    if (this.#endWait()) this.#resolve!(value as never);
  }

  reject(error: unknown): void {
    // Deno blames an unhandled rejection on the context that rejects, which must be the sender's.
    if (this.#endWait()) runAs(this.sender, () => this.#reject!(error));
  }

  /** Accounts for a message that won't be handled: an error for its sender, or a dead letter. */
  lose(reason: DeadLetter["reason"], error: Error): void {
    if (this.wantsReply) return this.reject(error);
    const { service, handler, topic, message } = this;
    this.mailbox.deadLetters++;
    this.mailbox.post.onDeadLetter({ service, handler, topic, message, reason, error });
  }

  /** Turns down a message that was never accepted. A publisher goes on, whoever turns it down. */
  refuse(reason: DeadLetter["reason"], error: Error): void {
    if (this.kind !== "publish" || this.wantsReply) return this.reject(error);
    this.lose(reason, error);
    this.resolve(undefined);
  }

  putBack(): void {
    const isAwaited = !this.wantsReply || this.cohort !== undefined;
    this.handling?.consumer.disown(this, () => isAwaited && this.mailbox.requeue(this));
  }

  abort(reason: unknown): void {
    (this.#controller ??= new AbortController()).abort(reason);
  }

  expire(): void {
    const error = this.mailbox.explainTimeout(this);
    this.mailbox.withdraw(this);
    this.refuse("overflow", error);
    this.abort(error);
  }

  #giveUp(reason: unknown): void {
    this.mailbox.withdraw(this);
    this.reject(reason);
    this.abort(reason);
  }
}
