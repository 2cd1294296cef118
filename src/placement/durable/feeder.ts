import { MailboxFullError, type Mesh, type Subscription } from "../../../mod.ts";
import { pause, within } from "../../actor/timing.ts";
import { toError } from "../../errors/to_error.ts";
import { type Limits, waitAfter } from "./limits.ts";
import { type Queue, queueOf } from "./queues.ts";
import { type Delivery, fromBody, peek, type Store } from "./store.ts";

/** How many messages are taken ahead for a handler that takes less than `QUICK` ms. */
const PREFETCH = 32;
const QUICK = 20;
/** The most messages in the mailbox at once, whatever the service's concurrency. */
const MAX_ACTIVE = 256;
/** The most characters of an error's message that are kept with a parked message. */
const MAX_ERROR = 500;

/** Feeds one durable subscription from its queue, and records what became of each message. */
export class Feeder {
  readonly queue: Queue;
  readonly subscription: Subscription;
  readonly #mesh: Mesh;
  readonly #store: Store;
  readonly #limits: Limits;
  readonly #width: number;
  /** Taken, but kept out of the mailbox, so that a stop has no backlog to drain. */
  readonly #ahead: Delivery[] = [];
  readonly #active = new Map<Delivery, Promise<void>>();
  #feeding: AbortController | undefined = undefined;
  #loop: Promise<unknown> | undefined = undefined;
  #room: (() => void) | undefined = undefined;
  #isQuick = false;
  #interruptions = 0;
  #lastWarning = -Infinity;

  constructor(mesh: Mesh, store: Store, limits: Limits, subscription: Subscription) {
    this.#mesh = mesh;
    this.#store = store;
    this.#limits = limits;
    this.subscription = subscription;
    this.queue = queueOf(subscription);
    const concurrency = mesh.service(subscription.service)?.definition.concurrency ?? 1;
    this.#width = Math.min(concurrency, MAX_ACTIVE);
  }

  /** Begins to take messages, if the service is running. */
  resume(): void {
    if (this.#feeding || this.#mesh.service(this.subscription.service)?.state !== "running") return;
    const { signal } = this.#feeding = new AbortController();
    this.#loop = Promise.resolve(this.#loop).then(() => this.#feed(signal));
  }

  /** Takes no more, and gives back what the service has not been given. */
  suspend(): void {
    this.#feeding?.abort();
    this.#feeding = undefined;
    this.#room?.();
    for (const delivery of this.#ahead.splice(0)) this.#attempt(() => delivery.release(0));
  }

  /** Suspends because the service is going down: what fails from now on is not the message's fault. */
  interrupt(): void {
    this.#interruptions++;
    this.suspend();
  }

  /** Resolves, after a suspension, once every outcome has been recorded. */
  async settled(): Promise<void> {
    await Promise.all([this.#loop, ...this.#active.values()]);
  }

  /** Keeps other processes from taking what this one holds. */
  renew(): void {
    for (const delivery of [...this.#active.keys(), ...this.#ahead]) {
      this.#attempt(() => delivery.renew());
    }
  }

  /** Whether nothing is left that it could hand over now. */
  async isCaughtUp(): Promise<boolean> {
    if (this.#feeding === undefined) return true;
    try {
      return this.#active.size === 0 && !await this.#store.hasDue(this.queue) &&
        this.#active.size === 0;
    } catch {
      return true; // The store is away, and keeps the messages for the next start.
    }
  }

  async #feed(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const free = this.#width - this.#active.size;
      if (free === 0) {
        await new Promise<void>((resolve) => this.#room = resolve);
        continue;
      }
      try {
        const most = this.#isQuick ? Math.max(free, PREFETCH) : free;
        for await (const delivery of this.#store.take(this.queue, most, signal)) {
          if (signal.aborted) delivery.release(0);
          else if (this.#active.size < this.#width) this.#begin(delivery);
          else this.#ahead.push(delivery);
        }
      } catch (error) {
        if (!signal.aborted) this.#warn(error);
        await pause(250, signal);
      }
    }
  }

  #begin(delivery: Delivery): void {
    const handled = this.#handle(delivery).then(() => {
      this.#active.delete(delivery);
      const next = this.#ahead.shift();
      if (next === undefined) this.#room?.();
      else this.#begin(next);
    });
    this.#active.set(delivery, handled);
  }

  async #handle(delivery: Delivery): Promise<void> {
    const interruptions = this.#interruptions;
    const began = Date.now();
    try {
      const { topic, message, meta } = fromBody(delivery.body);
      await this.subscription.ask(topic, message, { meta, timeout: this.#limits.handlerTimeout });
      this.#attempt(() => delivery.ack());
    } catch (error) {
      if (interruptions !== this.#interruptions) this.#attempt(() => delivery.release(0));
      else await this.#failed(delivery, toError(error));
    }
    this.#isQuick = Date.now() - began < QUICK;
  }

  async #failed(delivery: Delivery, error: Error): Promise<void> {
    const { service, handler } = this.subscription;
    let delay = waitAfter(1, this.#limits.backoff);
    const putBack = () => this.#attempt(() => delivery.release(Math.max(delay, 10)));
    const neverRan = error instanceof MailboxFullError && error.service === service;
    if (neverRan || this.#mesh.state === "stopping") return putBack();
    try {
      const attempts = await delivery.failures() + 1;
      delay = waitAfter(attempts, this.#limits.backoff);
      if (attempts >= this.#limits.maxAttempts) return await this.#park(delivery, error, attempts);
      await delivery.retry(delay);
      this.#mesh.log.warn("will redeliver", { service, handler, attempts, delay, error });
    } catch (trouble) {
      this.#warn(trouble);
      putBack();
    }
  }

  async #park(delivery: Delivery, error: Error, attempts: number): Promise<void> {
    const { service, handler } = this.subscription;
    const text = String(error.message).slice(0, MAX_ERROR).toWellFormed();
    await delivery.park({
      service,
      handler,
      error: text,
      attempts,
      time: new Date().toISOString(),
    });
    const letter = { service, handler, ...peek(delivery.body), error };
    // A slow listener must not hold the queue up.
    await within(0, this.#mesh.events.emit("dead letter", { ...letter, reason: "handler failed" }));
  }

  /** If the store can't record something, the lease runs out and the message comes again. */
  #attempt(record: () => void): void {
    try {
      record();
    } catch (error) {
      this.#warn(error);
    }
  }

  #warn(error: unknown): void {
    if (Math.abs(Date.now() - this.#lastWarning) < 10_000) return;
    this.#lastWarning = Date.now();
    const { service, handler } = this.subscription;
    this.#mesh.log.warn("the durable store failed; trying again", { service, handler, error });
  }
}
