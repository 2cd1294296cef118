import type { DeadLetter } from "./call.ts";
import { Consumer } from "./consumer.ts";
import { Cohort, type Timed } from "./deadlines.ts";
import { Pipeline } from "./middleware.ts";
import { RESOLVED } from "./timing.ts";
import { Turn } from "./turn.ts";

/** What all the mailboxes of one mesh share. */
export class Post {
  /** The waits that began in this turn. */
  readonly #fresh = new Cohort();
  readonly turn: Turn = new Turn(() => this.#fresh.disperse());
  readonly pipeline: Pipeline = new Pipeline(Consumer.invoke);
  /** Whether its mesh is not running, so that no stop will come to clear a timer. */
  isResting = true;
  #unfinished = 0;
  #idle: PromiseWithResolvers<void> | undefined = undefined;

  constructor(readonly onDeadLetter: (letter: DeadLetter) => void) {}

  /** Starts the time-out of a wait. */
  time(wait: Timed): void {
    this.turn.watch();
    this.#fresh.add(wait);
  }

  /**
   * For a sender that was answered at once, with no message queued. If it sends in a loop it never
   * waits for a consumer, so this gives it the next turn to wait for when the event loop is overdue.
   */
  pace(): Promise<void> | undefined {
    if (this.isResting) return void this.turn.end();
    return this.turn.isOverdue() ? this.turn.next() : undefined;
  }

  /** Counts messages into a mailbox, or, if negative, out of it for good. */
  count(change: number): void {
    this.#unfinished += change;
    if (this.#idle !== undefined && this.#unfinished === 0) {
      this.#idle.resolve();
      this.#idle = undefined;
    }
  }

  get isIdle(): boolean {
    return this.#unfinished === 0;
  }

  /** Resolves at the first moment at which no message is queued or being handled. */
  idle(): Promise<void> {
    return this.isIdle ? RESOLVED : (this.#idle ??= Promise.withResolvers()).promise;
  }
}
