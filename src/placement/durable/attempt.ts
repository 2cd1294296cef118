import { MailboxFullError, type Mesh, type Subscription } from "../../../mod.ts";
import { within } from "../../actor/timing.ts";
import { toError } from "../../errors/to_error.ts";
import { type Limits, waitAfter } from "./limits.ts";
import { type Delivery, fromBody, peek, type Tally } from "./store.ts";
import type { Trials } from "./trials.ts";

/** The most characters of an error's message that are kept with a parked message. */
const MAX_ERROR = 500;

/** What the attempts of one subscription share. */
export interface Setting {
  readonly mesh: Mesh;
  readonly limits: Limits;
  readonly trials: Trials;
  readonly subscription: Subscription;
  /** How often the service has gone down. */
  interruptions(): number;
  /** Reports trouble with the store. */
  warn(error: unknown): void;
}

/**
 * Gives one stored message to its handler, and records what became of it. A crash records nothing,
 * so a suspect's attempt is counted before it is made, and taken back if a stop cuts it short.
 */
export class Attempt {
  readonly #setting: Setting;
  readonly #delivery: Delivery;
  readonly #interruptions: number;
  /** The tally before this attempt, if it has been counted in advance. */
  #before: Tally | undefined = undefined;

  constructor(setting: Setting, delivery: Delivery) {
    this.#setting = setting;
    this.#delivery = delivery;
    this.#interruptions = setting.interruptions();
  }

  get #isInterrupted(): boolean {
    return this.#interruptions !== this.#setting.interruptions();
  }

  /** Never rejects. If the store can't record something, the message comes again. */
  async make(): Promise<void> {
    try {
      await (this.#delivery.mayBeSuspect ? this.#examine() : this.#run());
    } catch (trouble) {
      this.#setting.warn(trouble);
      try {
        this.#putOff();
      } catch { /* Its lease will run out. */ }
    }
  }

  async #examine(): Promise<void> {
    const { limits: { maxAttempts }, trials } = this.#setting;
    const tally = await this.#delivery.tally();
    const { failures, isSuspect } = tally;
    if (!isSuspect) return await this.#run();
    if (failures >= maxAttempts) {
      const error = new Error("Its process or its service went down each time that it was handled");
      return await this.#park(error, failures);
    }
    const countAndRun = async () => {
      if (this.#isInterrupted) return this.#delivery.release(0);
      await this.#delivery.note({ failures: failures + 1, isSuspect });
      this.#before = tally;
      await this.#run();
    };
    await (failures + 1 < maxAttempts ? countAndRun() : trials.hold(countAndRun));
  }

  async #run(): Promise<void> {
    const { mesh, limits, subscription } = this.#setting;
    const { service } = subscription;
    if (this.#isInterrupted) return await this.#excuse(() => this.#delivery.release(0));
    const crashes = () => mesh.service(service)?.failures ?? 0;
    const crashesBefore = crashes();
    try {
      const { topic, message, meta } = fromBody(this.#delivery.body);
      await subscription.ask(topic, message, { meta, timeout: limits.handlerTimeout });
    } catch (error) {
      if (crashes() > crashesBefore) return await this.#suspect();
      if (this.#isInterrupted) return await this.#excuse(() => this.#delivery.release(0));
      const neverRan = error instanceof MailboxFullError && error.service === service;
      if (neverRan || mesh.state === "stopping") return await this.#excuse(() => this.#putOff());
      return await this.#failed(toError(error));
    }
    this.#delivery.ack();
  }

  #putOff(): void {
    this.#delivery.release(Math.max(waitAfter(1, this.#setting.limits.backoff), 10));
  }

  /** The message is not to blame. */
  async #excuse(giveBack: () => void): Promise<void> {
    if (this.#before) await this.#delivery.note(this.#before);
    giveBack();
  }

  /** The service went down with it, as an isolated one does when its process dies. */
  async #suspect(): Promise<void> {
    const { failures, isSuspect } = await this.#delivery.tally();
    if (!isSuspect) await this.#delivery.note({ failures, isSuspect: true });
    this.#delivery.release(0);
  }

  async #failed(error: Error): Promise<void> {
    const { mesh, limits, subscription: { service, handler } } = this.#setting;
    const attempts = (this.#before ?? await this.#delivery.tally()).failures + 1;
    const delay = waitAfter(attempts, limits.backoff);
    const isParked = attempts >= limits.maxAttempts &&
      await this.#park(error, attempts).then(() => true, this.#setting.warn);
    if (isParked) return;
    await this.#delivery.note({ failures: attempts, isSuspect: false });
    this.#delivery.release(delay);
    mesh.log.warn("will redeliver", { service, handler, attempts, delay, error });
  }

  async #park(error: Error, attempts: number): Promise<void> {
    const { mesh, subscription: { service, handler } } = this.#setting;
    const text = String(error.message).slice(0, MAX_ERROR).toWellFormed();
    const time = new Date().toISOString();
    await this.#delivery.park({ service, handler, error: text, attempts, time });
    const letter = { service, handler, ...peek(this.#delivery.body), error };
    // A slow listener must not hold the queue up.
    await within(0, mesh.events.emit("dead letter", { ...letter, reason: "handler failed" }));
  }
}
