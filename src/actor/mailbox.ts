import { AskTimeoutError, MailboxFullError, ServiceUnavailableError } from "../errors/runtime.ts";
import type { CallOptions } from "./call.ts";
import { MAX_WAITING } from "./checks.ts";
import type { Consumer } from "./consumer.ts";
import type { Envelope } from "./envelope.ts";
import { List } from "./list.ts";
import type { Post } from "./post.ts";
import { RESOLVED } from "./timing.ts";

/** The size of a service's mailbox, and what happens when it is full. */
export interface MailboxOptions {
  /** How many messages it holds. Default: 1024. */
  readonly capacity?: number;
  /** Whether a sender waits (the default) or is refused, or which message is dropped. */
  readonly overflow?: "wait" | "reject" | "drop-oldest" | "drop-newest";
  /** How many senders may wait for room before further ones are refused. Default: 65,536. */
  readonly maxWaiting?: number;
}

/** The bounded queue of one service. It outlives the {@linkcode Consumer} of each start. */
export class Mailbox {
  readonly queue: List<Envelope> = new List();
  #waiting: List<Envelope> | undefined = undefined;
  readonly capacity: number;
  readonly #options: MailboxOptions | undefined;
  consumer: Consumer | undefined = undefined;
  /** Why it takes no messages, such as "has stopped". */
  closed: string | undefined = undefined;
  #unwelcome: ReadonlySet<object | undefined> | undefined = undefined;
  /** Throws for a message that the service could never get, where no reply would say so. */
  check: ((message: unknown) => void) | undefined = undefined;
  /** Whether a `tell` waits for the handler: a stand-in, which answers for a mailbox far away. */
  confirmsTells = false;
  /** How often it has changed meshes: an address that knew it before must look again. */
  moves = 0;
  handled = 0;
  deadLetters = 0;

  constructor(readonly name: string, public post: Post, options: MailboxOptions | undefined) {
    this.capacity = options?.capacity ?? 1024;
    this.#options = options;
  }

  get waiting(): number {
    return this.#waiting?.size ?? 0;
  }

  /** Senders wait only while the queue is full, so having room also means being first in line. */
  get hasRoom(): boolean {
    return this.queue.size < this.capacity && this.closed === undefined;
  }

  /** Sends a message whose sender waits for the handler's outcome. */
  ask<T>(envelope: Envelope, options: CallOptions | undefined): Promise<T> {
    envelope.wantsReply = true;
    const reply = envelope.beginWait(options);
    if (!this.hasRoom || this.#unwelcome !== undefined) return this.#offer(envelope, reply);
    this.#accept(envelope);
    return reply;
  }

  /** Sends a message whose sender waits only for room. */
  tell(envelope: Envelope, options: CallOptions | undefined): Promise<void> {
    if (this.hasRoom) {
      this.#accept(envelope);
      return RESOLVED;
    }
    return this.#offer(envelope, envelope.beginWait(options));
  }

  /** Negotiates for a message, and gives what its sender awaits. */
  #offer(envelope: Envelope, outcome: Promise<never>): Promise<never> {
    this.#negotiate(envelope);
    const pause = envelope.wait!.isOver ? this.post.pace() : undefined;
    return pause === undefined ? outcome : outcome.finally(() => pause);
  }

  tryTell(envelope: Envelope): boolean {
    if (this.hasRoom) this.#accept(envelope);
    else if (!this.closed && this.#options?.overflow === "drop-oldest") this.#displace(envelope);
    else return false;
    return true;
  }

  #accept(envelope: Envelope): void {
    envelope.place = "queued";
    this.queue.push(envelope);
    this.post.count(1);
    this.consumer?.notify();
  }

  /** Decides the fate of a message that can't simply be queued. Its sender is waiting. */
  #negotiate(envelope: Envelope): void {
    if (this.closed !== undefined) return envelope.refuse("stopped", this.#unavailable(envelope));
    if (this.#isUnwelcome(envelope)) return this.#turnAway(envelope);
    if (this.hasRoom) return this.#accept(envelope);
    const overflow = this.#options?.overflow ?? "wait";
    if (overflow === "wait" && this.waiting < (this.#options?.maxWaiting ?? MAX_WAITING)) {
      envelope.place = "waiting";
      return (this.#waiting ??= new List()).push(envelope);
    }
    if (overflow === "drop-oldest") this.#displace(envelope);
    else if (overflow === "drop-newest") envelope.lose("overflow", this.#full(envelope));
    else return envelope.refuse("overflow", this.#full(envelope));
    if (!envelope.wantsReply) envelope.wait!.resolve(undefined);
  }

  #displace(envelope: Envelope): void {
    const oldest = this.queue.first!;
    this.#accept(envelope);
    this.withdraw(oldest);
    oldest.lose("overflow", this.#full(oldest));
  }

  /** Makes a message that was taken off the queue the first in it again, even if it is full. */
  requeue(envelope: Envelope): void {
    if (this.closed !== undefined && this.consumer === undefined) {
      return envelope.lose("stopped", this.#unavailable(envelope));
    }
    if (envelope.wantsReply && this.#isUnwelcome(envelope)) return this.#turnAway(envelope);
    envelope.place = "queued";
    this.queue.unshift(envelope);
    this.post.count(1);
    this.consumer?.notify();
  }

  /** Takes a message off the queue, and lets the first waiting sender in. */
  dequeue(envelope: Envelope): void {
    this.queue.remove(envelope);
    envelope.place = undefined;
    if (this.#waiting === undefined || this.queue.size >= this.capacity) return;
    const admitted = this.#waiting.shift();
    if (admitted === undefined) return;
    this.#accept(admitted);
    if (!admitted.wantsReply) admitted.wait!.resolve(undefined);
  }

  /** Takes back a message whose handler has not begun. */
  withdraw(envelope: Envelope): void {
    if (envelope.place === "waiting") {
      this.#waiting!.remove(envelope);
      envelope.place = undefined;
    } else if (envelope.place === "queued") {
      this.dequeue(envelope);
      this.post.count(-1);
    }
    this.consumer?.checkDrained();
  }

  attach(consumer: Consumer): void {
    this.consumer = consumer;
    this.#unwelcome = undefined;
    if (this.queue.size > 0) consumer.notify();
  }

  /** Stops the handling of messages. They stay queued for the next consumer. */
  detach(): void {
    this.consumer = undefined;
    if (this.#unwelcome !== undefined) this.refuseWhileDetached(this.#unwelcome);
  }

  /**
   * Fails the waits of `senders` until the next {@linkcode attach}. They are the services that must
   * stop before this one can start again, so their waiting here would be a deadlock.
   */
  refuseWhileDetached(senders: ReadonlySet<object | undefined>): void {
    this.#unwelcome = senders;
    for (const envelope of this.#everything()) {
      const blocked = envelope.wantsReply ? envelope.place : envelope.place === "waiting";
      if (!blocked || !this.#isUnwelcome(envelope)) continue;
      this.withdraw(envelope);
      this.#turnAway(envelope);
    }
  }

  #isUnwelcome(envelope: Envelope): boolean {
    return this.consumer === undefined && this.#unwelcome?.has(envelope.wait?.sender) === true;
  }

  #turnAway(envelope: Envelope): void {
    const why = "is restarting together with the sender";
    envelope.refuse("stopped", this.#unavailable(envelope, why));
  }

  /** Takes no more messages, and accounts for those that it holds. */
  discard(why: string): void {
    this.closed = why;
    this.#unwelcome = undefined;
    if (this.queue.size === 0) return;
    // Waiting senders leave first, so that none is let in by the departure of a queued message.
    const waiting = this.#waiting?.toArray() ?? [];
    const queued = this.queue.toArray();
    for (const envelope of [...waiting, ...queued]) this.withdraw(envelope);
    for (const envelope of queued) envelope.lose("stopped", this.#unavailable(envelope));
    for (const envelope of waiting) envelope.refuse("stopped", this.#unavailable(envelope));
  }

  /** Joins the mesh of another {@linkcode Post}, with whatever is queued. */
  moveTo(post: Post): void {
    this.post.count(-this.queue.size);
    this.post = post;
    this.moves++;
    post.count(this.queue.size);
  }

  #everything(): Envelope[] {
    return [...this.#waiting?.toArray() ?? [], ...this.queue.toArray()];
  }

  #unavailable({ handler }: Envelope, why = this.closed): Error {
    const message = `Cannot deliver "${handler}": service "${this.name}" ${why}`;
    return new ServiceUnavailableError(this.name, message);
  }

  #full({ handler }: Envelope, detail = `${this.waiting} senders wait`): Error {
    return new MailboxFullError(
      this.name,
      `Cannot deliver "${handler}": the mailbox of "${this.name}" is full (capacity ` +
        `${this.capacity}; ${detail}). Send more slowly, or raise its capacity or concurrency`,
    );
  }

  /** The error for a wait that has run out: what the service was busy with, and for how long. */
  explainTimeout(envelope: Envelope): Error {
    const busy = this.consumer?.describe() ?? "not running";
    const { handler, wantsReply, place } = envelope;
    const { timeout } = envelope.wait!;
    if (!wantsReply || envelope.kind === "tell") {
      return this.#full(envelope, `no room within ${timeout} ms; it is ${busy}`);
    }
    const where = place === undefined ? "" : `; the call was still ${place}`;
    return new AskTimeoutError(
      this.name,
      `No reply to "${handler}" from "${this.name}" within ${timeout} ms: it is ${busy}, with ` +
        `${this.queue.size} queued${where}`,
    );
  }
}
