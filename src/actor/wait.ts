import type { Cohort, Timed } from "./deadlines.ts";
import type { Envelope } from "./envelope.ts";
import { currentOwner, runAs } from "./owner.ts";

/** How long a sender waits unless told otherwise, in ms. */
const DEFAULT_TIMEOUT = 30_000;

/** A sender's wait: for the handler's outcome, or for room in the mailbox. */
export class Wait implements Timed {
  #resolve!: (value: never) => void;
  #reject!: (error: unknown) => void;
  // `Promise.withResolvers` would add a sixth to the cost of an ask.
  readonly promise: Promise<never> = new Promise<never>((resolve, reject) => {
    this.#resolve = resolve;
    this.#reject = reject;
  });
  readonly #envelope: Envelope;
  readonly sender: object | undefined = currentOwner();
  readonly timeout: number;
  cohort: Cohort | undefined = undefined;
  slot = 0;
  #unlisten: (() => void) | undefined = undefined;

  constructor(envelope: Envelope, timeout = DEFAULT_TIMEOUT) {
    this.#envelope = envelope;
    this.timeout = timeout;
  }

  get isOver(): boolean {
    return this.cohort === undefined;
  }

  get deadline(): number {
    return this.isOver ? Date.now() : (this.cohort!.armedAt ?? Date.now()) + this.timeout;
  }

  listen(signal: AbortSignal): void {
    const onAbort = () => {
      this.#envelope.mailbox.withdraw(this.#envelope);
      this.reject(signal.reason);
      this.#envelope.abort(signal.reason);
    };
    signal.addEventListener("abort", onAbort);
    this.#unlisten = () => signal.removeEventListener("abort", onAbort);
  }

  /** Ends the wait, and says whether it was still on. */
  #end(): boolean {
    if (this.cohort === undefined) return false;
    this.cohort.remove(this);
    this.#unlisten?.();
    return true;
  }

  resolve(value: unknown): void {
    if (this.#end()) this.#resolve(value as never);
  }

  reject(error: unknown): void {
    // Deno blames an unhandled rejection on the context that rejects, which must be the sender's.
    if (this.#end()) runAs(this.sender, () => this.#reject(error));
  }

  expire(): void {
    const envelope = this.#envelope;
    const error = envelope.mailbox.explainTimeout(envelope);
    envelope.mailbox.withdraw(envelope);
    envelope.refuse("overflow", error);
    envelope.abort(error);
  }
}
