import type { Mesh, Subscription } from "../../../mod.ts";
import { pause } from "../../actor/timing.ts";
import { atOnce } from "../wire/mod.ts";
import { Attempt, type Setting } from "./attempt.ts";
import type { Limits } from "./limits.ts";
import { type Queue, queueOf } from "./queues.ts";
import type { Delivery, Store } from "./store.ts";
import type { Trials } from "./trials.ts";

/** How many messages are taken ahead for a handler that takes less than `QUICK` ms. */
const PREFETCH = 32;
const QUICK = 20;
/** The most messages in the mailbox at once, whatever the service's concurrency. */
const MAX_ACTIVE = 256;

/** Feeds one durable subscription from its queue. */
export class Feeder {
  readonly queue: Queue;
  readonly subscription: Subscription;
  readonly #mesh: Mesh;
  readonly #store: Store;
  readonly #setting: Setting;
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

  constructor(
    mesh: Mesh,
    store: Store,
    limits: Limits,
    trials: Trials,
    subscription: Subscription,
  ) {
    this.#mesh = mesh;
    this.#store = store;
    this.#setting = {
      mesh,
      limits,
      trials,
      subscription,
      interruptions: () => this.#interruptions,
      warn: (error) => this.#warn(error),
    };
    this.subscription = subscription;
    this.queue = queueOf(subscription);
    const definition = mesh.service(subscription.service)?.definition;
    this.#width = Math.min(definition ? atOnce(definition) : 1, MAX_ACTIVE);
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
    for (const delivery of this.#ahead.splice(0)) this.#record(() => delivery.release(0));
  }

  /** Suspends because the service is going down: what fails from now on was cut short. */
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
      this.#record(() => delivery.renew());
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
    const began = Date.now();
    await new Attempt(this.#setting, delivery).make();
    this.#isQuick = Date.now() - began < QUICK;
  }

  /** If the store can't record something, the lease runs out and the message comes again. */
  #record(record: () => void): void {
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
