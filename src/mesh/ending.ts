import { runAs } from "../actor/owner.ts";
import { after, isThenable, type Timer } from "../actor/timing.ts";
import { type ServiceError, ServiceFailedError, StopTimeoutError } from "../errors/runtime.ts";
import { describe, toError } from "../errors/to_error.ts";
import type { Life } from "./life.ts";

/**
 * The steps that end a {@linkcode Life}, under one deadline. Past that deadline the remaining steps
 * are still begun, in order, but none is waited for.
 */
export class Ending {
  readonly #life: Life;
  readonly errors: ServiceError[] = [];
  /** The whole of the ending, for whoever else needs it over. */
  promise: Promise<void> | undefined = undefined;
  #timer: Timer = undefined;
  /** The deadline that has passed, such as "within 10000 ms". */
  #missed: string | undefined = undefined;
  #isLate = false;
  /** Ends each wait that is under way. */
  #interrupts: Set<(finished: boolean) => void> | undefined = undefined;
  /** The `stop` of a `start` that completed during the clean-up. */
  #lateStop: Promise<void> | undefined = undefined;
  #isPastStop = false;

  constructor(life: Life) {
    this.#life = life;
  }

  get isWaiting(): boolean {
    return Boolean(this.#interrupts?.size);
  }

  /** Aborts `ctx.signal`, and waits for `run` and the tasks. Handlers go on. */
  async quiesce(): Promise<void> {
    this.#life.abort();
    await this.#awaitTasks();
    this.#clearTimer();
  }

  /** Ends the life. If the mailbox still has its consumer, it is closed and drained. */
  async complete(): Promise<void> {
    const life = this.#life;
    const { mailbox, definition } = life.member;
    life.abort();
    // What start() throws is the supervisor's business.
    if (life.starting) await this.#wait("start()", life.starting.catch(() => {}));
    if (life.tasks?.size) await this.#awaitTasks();

    if (mailbox.consumer !== undefined) mailbox.closed = "is stopping";
    const { consumer } = life;
    if (consumer?.isDrained === false) {
      await this.#wait(() => `its mailbox: it is ${consumer.describe()}`, consumer.drained());
    }
    mailbox.detach();
    consumer?.abandon();
    for (const subscriber of life.subscribers ?? []) life.unsubscribe(subscriber);
    if (life.tasks?.size) await this.#awaitTasks();

    this.#isPastStop = true;
    if (life.consumer && definition.stop) await this.#stop();
    for (;;) {
      if (this.#lateStop) {
        await this.#lateStop;
        this.#lateStop = undefined;
      } else if (life.cleanUps?.length) await this.#step("its clean-up", life.cleanUps.pop()!);
      else if (life.tasks?.size && this.#missed === undefined) await this.#awaitTasks();
      else break;
    }
    life.isOver = true;
    for (const subscriber of life.subscribers ?? []) life.unsubscribe(subscriber);
    this.#clearTimer();
  }

  #stop(): Promise<void> | undefined {
    const { member, context } = this.#life;
    return this.#step("stop()", () => member.definition.stop?.(context));
  }

  /** Called when a `start` that was aborted completes after all. */
  noteStart(): void {
    if (this.#isPastStop) this.#lateStop = this.#stop();
  }

  /** Runs clean-up that was registered when the life was already over. */
  cleanUpLate(): void {
    this.#step("its clean-up", this.#life.cleanUps!.pop()!);
  }

  /** Records an error of a life that is ending; of one that is over, it can only be logged. */
  note(what: string, thrown: unknown): void {
    const { member, context, isOver } = this.#life;
    if (this.#life.isCancellation(thrown)) return;
    const cause = toError(thrown);
    const message = `Service "${member.name}" ${what}: ${describe(cause)}`;
    const error = new ServiceFailedError(member.name, message, { cause });
    if (isOver || this.errors.length >= MAX_ERRORS) context.log.error("failed late", { error });
    else this.errors.push(error);
  }

  /** Stops waiting, now and for every later step. `deadline` completes "did not stop". */
  giveUp(deadline: string): void {
    this.#missed ??= deadline;
    for (const interrupt of this.#interrupts ?? []) interrupt(false);
  }

  async #awaitTasks(): Promise<void> {
    const { tasks, member } = this.#life;
    const what = member.definition.run && !this.#life.hasRun ? "run()" : "a task";
    while (tasks?.size) {
      await this.#wait(`${what}, which should end when ctx.signal aborts`, Promise.all(tasks));
      if (this.#missed !== undefined) return;
    }
  }

  #step(what: string, work: () => unknown): Promise<void> | undefined {
    const failed = (error: unknown) => this.note(`failed in ${what}`, error);
    try {
      const result = runAs(this.#life, work);
      if (isThenable(result)) return this.#wait(what, Promise.resolve(result).catch(failed));
    } catch (error) {
      failed(error);
    }
  }

  /** Waits for `work`, which must not reject, until the deadline. */
  async #wait(what: string | (() => string), work: Promise<unknown>): Promise<void> {
    const { member, isOver } = this.#life;
    if (isOver) return;
    if (this.#missed === undefined) {
      const timeout = member.timeout("stopTimeout");
      this.#timer ??= after(timeout, () => this.giveUp(`within ${timeout} ms`));
      const { promise, resolve } = Promise.withResolvers<boolean>();
      (this.#interrupts ??= new Set()).add(resolve);
      work.then(() => resolve(true));
      const finished = await promise;
      this.#interrupts.delete(resolve);
      if (finished) return;
    }
    if (this.#isLate) return;
    this.#isLate = true;
    const message = `Service "${member.name}" did not stop ${this.#missed}; it was waiting for ` +
      (typeof what === "string" ? what : what());
    this.errors.push(new StopTimeoutError(member.name, message));
  }

  #clearTimer(): void {
    if (this.isWaiting) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}

/** The most errors that one service adds to the report of a stop; further ones are logged. */
const MAX_ERRORS = 100;
