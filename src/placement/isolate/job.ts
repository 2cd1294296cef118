import { AsyncResource } from "node:async_hooks";
import type { DeadLetter, ForwardedCall } from "../../../mod.ts";
import { toError } from "../../errors/to_error.ts";

let jobs = 0;

/** A message that the mesh has given to the stand-in, until a replica has answered it. */
export class Job {
  /** Its place among all jobs. */
  readonly order: number = ++jobs;
  /**
   * The stand-in's async context, such as its span. What the guest does for it happens there.
   * Destroying it keeps the context, and spares a finalizer that would cost a quarter of the call.
   */
  readonly context: AsyncResource = new AsyncResource("troupe.isolate").emitDestroy();
  /** What the stand-in's handler returns. */
  readonly outcome: Promise<unknown>;
  /** The slot that must take it, if not any will do. */
  slot: number | undefined = undefined;
  /** Whether its handler was not known to be quick when it was sent. */
  isSlow = false;
  /** Set while its `call.signal` is listened to. */
  unlisten: (() => void) | undefined = undefined;
  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;

  /** `interest` is the key of the `ctx.subscribe` that it is for. */
  constructor(readonly message: unknown, readonly call: ForwardedCall, readonly interest?: string) {
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  reply(value: unknown): void {
    this.#resolve(value);
  }

  /** An error for its caller, or else a dead letter. Whether the service fails is decided apart. */
  lose(reason: DeadLetter["reason"], error: unknown): void {
    if (this.call.wantsReply) return this.#reject(error);
    this.call.lose(reason, toError(error));
    this.#resolve(undefined);
  }

  /** Returns it to the front of the mailbox, for the service's next start. */
  putBack(): void {
    this.call.putBack();
    this.#resolve(undefined);
  }
}
