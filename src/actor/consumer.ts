import { ServiceUnavailableError, UnknownHandlerError } from "../errors/runtime.ts";
import { toError } from "../errors/to_error.ts";
import type { Call } from "./call.ts";
import { show } from "./checks.ts";
import type { Envelope } from "./envelope.ts";
import type { Handlers } from "./handlers.ts";
import { List } from "./list.ts";
import type { Mailbox } from "./mailbox.ts";
import { runAs } from "./owner.ts";
import { isThenable, RESOLVED } from "./timing.ts";
import type { Turn } from "./turn.ts";

/** How many messages one actor handles in a row before the others get a go. */
const BATCH = 256;
/** After this many one-way messages in a row, a consumer lets as many gather before it wakes. */
const STREAM = 64;

/** On whose behalf a consumer works. */
export interface Owner {
  /** Told of a throw that no one waits for. */
  fail(error: unknown): void;
}

/** Feeds a mailbox's messages to the handlers of one start of a service. */
export class Consumer {
  readonly #mailbox: Mailbox;
  readonly #owner: Owner;
  readonly #concurrency: number;
  readonly handlers: Handlers;
  /** The messages whose handlers have returned a promise that is still pending. */
  #active: List<Envelope> | undefined = undefined;
  #looping = false;
  /** How many messages in a row no one has waited for. */
  #streak = 0;
  /** How many one-way messages must be queued to wake it, or 0 if any will do. */
  #gathers = 0;
  #hasAlarm = false;
  #wake: (() => void) | undefined = undefined;
  #drained: PromiseWithResolvers<void> | undefined = undefined;

  constructor(mailbox: Mailbox, owner: Owner, handlers: Handlers, concurrency: number) {
    this.#mailbox = mailbox;
    this.#owner = owner;
    this.handlers = handlers;
    this.#concurrency = concurrency;
  }

  /** The innermost step of the middleware: the handler itself. */
  static invoke(message: unknown, call: Call): unknown {
    const { receive, target } = (call as Envelope).found!;
    return receive!.call(target, message, call);
  }

  get active(): number {
    return this.#active?.size ?? 0;
  }

  /** Says that there may be work. It is done in a microtask, never on the caller's stack. */
  notify(): void {
    const wake = this.#wake;
    if (wake !== undefined) {
      const { queue } = this.#mailbox;
      if (queue.size < this.#gathers && !queue.last?.wantsReply) return;
      this.#wake = undefined;
      this.#gathers = 0;
      wake();
    } else if (!this.#looping) this.#beginLoop();
  }

  /**
   * Waking for each message of a stream costs as much as the message. So this lets some gather,
   * and sets an alarm for the moment at which the microtasks, and with them the sender, run out.
   */
  #gather(): void {
    this.#gathers = Math.min(STREAM, this.#mailbox.capacity >> 2);
    if (this.#hasAlarm) return;
    this.#hasAlarm = true;
    // deno-lint-ignore no-process-global -- Importing it would slow every start, for a rare need.
    process.nextTick(() => {
      this.#hasAlarm = false;
      this.#gathers = this.#streak = 0;
      if (this.#wake !== undefined) this.notify();
    });
  }

  #beginLoop(): void {
    this.#looping = true;
    this.#streak = 0;
    runAs(this.#owner, () => this.#loop());
  }

  /**
   * Lives in the owner's async context, so that no message pays for entering it. It ends once it
   * is idle in a later turn than its first, so that an idle service does not pay for keeping it.
   */
  async #loop(): Promise<void> {
    const { turn } = this.#mailbox.post;
    const sleep = (wake: () => void) => this.#wake = wake;
    let mayEnd = false;
    turn.next().then(() => {
      mayEnd = true;
      if (this.#wake !== undefined) this.notify();
    });
    for (;;) {
      // A sender that has just been answered often sends again at once: then there is no sleep.
      if (this.#streak < STREAM || this.#nextEnvelope() !== undefined) await RESOLVED;
      while (this.#nextEnvelope() === undefined) {
        if (mayEnd) return void (this.#looping = false);
        if (this.#streak >= STREAM) this.#gather();
        await new Promise<void>(sleep);
      }
      if (this.#handleBatch(turn)) continue;
      await turn.next();
      // One message is due whatever the clock says, or a slow neighbour could starve this actor.
      turn.watch();
      const envelope = this.#nextEnvelope();
      if (envelope !== undefined) this.#handle(envelope);
    }
  }

  #nextEnvelope(): Envelope | undefined {
    const free = this.#mailbox.consumer === this && this.active < this.#concurrency;
    return free ? this.#mailbox.queue.first : undefined;
  }

  /** Handles what it can. False if it had to stop because the event loop is overdue. */
  #handleBatch(turn: Turn): boolean {
    for (let count = 0; count < BATCH; count++) {
      const envelope = this.#nextEnvelope();
      if (envelope === undefined) break;
      if (turn.isOverdue()) return false;
      this.#handle(envelope);
    }
    return true;
  }

  #handle(envelope: Envelope): void {
    const { handle } = this.#mailbox.post.pipeline;
    this.#mailbox.dequeue(envelope);
    this.#streak = envelope.wantsReply ? 0 : this.#streak + 1;
    try {
      const found = envelope.receiver ?? this.handlers.find(envelope.handler);
      if (found?.receive === undefined) return this.#missed(envelope);
      let result: unknown;
      if (handle === undefined) {
        result = found.receive.call(found.target, envelope.message, envelope);
      } else {
        envelope.found = envelope.receiver === undefined ? found : { ...found };
        result = handle(envelope.message, envelope);
      }
      if (isThenable(result)) return this.#follow(envelope, result);
      envelope.wait?.resolve(result);
    } catch (error) {
      this.#threw(envelope, error);
    }
    this.#mailbox.handled++;
    this.#finished();
  }

  #follow(envelope: Envelope, result: PromiseLike<unknown>): void {
    const handling = envelope.handling = { consumer: this, began: this.#mailbox.post.turn.began };
    (this.#active ??= new List()).push(envelope);
    const settle = (outcome: unknown, threw: boolean) => {
      if (envelope.handling !== handling) return; // Disowned, and accounted for.
      this.#deactivate(envelope);
      if (threw) this.#threw(envelope, outcome);
      else envelope.wait?.resolve(outcome);
      this.#mailbox.handled++;
      this.#finished();
    };
    Promise.resolve(result).then((value) => settle(value, false), (error) => settle(error, true));
  }

  #deactivate(envelope: Envelope): void {
    envelope.handling = undefined;
    this.#active!.remove(envelope);
    if (this.#mailbox.queue.size > 0) this.notify();
  }

  /** Stops waiting for a pending handler, and leaves its message to `account`. */
  disown(envelope: Envelope, account: () => void): void {
    this.#deactivate(envelope);
    account();
    this.#finished();
  }

  #threw(envelope: Envelope, error: unknown): void {
    if (envelope.wantsReply) return envelope.wait!.reject(error);
    envelope.lose("handler failed", toError(error));
    this.#owner.fail(error);
  }

  #missed(envelope: Envelope): void {
    const { service, handler, receiver } = envelope;
    if (receiver === undefined) {
      const known = this.handlers.names().join(", ") || "none";
      const message = `Service "${service}" has no handler ${show(handler)}; it has: ${known}`;
      envelope.lose("unknown handler", new UnknownHandlerError(service, message));
    } else {
      const message = `Service "${service}" no longer subscribes to "${handler}"`;
      envelope.lose("stopped", new ServiceUnavailableError(service, message));
    }
    this.#finished();
  }

  #finished(): void {
    this.#mailbox.post.count(-1);
    this.checkDrained();
  }

  get isDrained(): boolean {
    return this.active === 0 && (this.#mailbox.consumer !== this || this.#mailbox.queue.size === 0);
  }

  checkDrained(): void {
    if (this.#drained === undefined || !this.isDrained) return;
    this.#drained.resolve();
    this.#drained = undefined;
  }

  /** Resolves when no handler runs and, unless this consumer is detached, nothing is queued. */
  drained(): Promise<void> {
    return this.isDrained ? RESOLVED : (this.#drained ??= Promise.withResolvers()).promise;
  }

  /** Stops waiting for the handlers that still run, and accounts for their messages. */
  abandon(): void {
    while (this.#active?.first !== undefined) {
      const envelope = this.#active.first;
      const { service, handler } = envelope;
      const message = `Service "${service}" stopped before its handler "${handler}" finished`;
      const error = new ServiceUnavailableError(service, message);
      this.disown(envelope, () => envelope.lose("stopped", error));
      envelope.abort(error);
    }
  }

  /** What it is doing, to follow "it is" in a message. */
  describe(): string {
    const oldest = this.#active?.first;
    if (oldest === undefined) return "between messages";
    const others = this.active > 1 ? `, and with ${this.active - 1} more` : "";
    return `busy with "${oldest.handler}" for ${Date.now() - oldest.handling!.began} ms${others}`;
  }
}
