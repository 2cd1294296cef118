import { after, type Timer } from "./timing.ts";

/** Something that gives up after `timeout` ms. */
export interface Timed {
  readonly timeout: number;
  cohort: Cohort | undefined;
  slot: number;
  expire(): void;
}

/** Waits that share one timer. */
export class Cohort {
  /** It never shrinks: `pop` would free its storage, for the next `push` to allocate again. */
  #members: (Timed | undefined)[] = [];
  #size = 0;
  #timer: Timer = undefined;
  /** When the timer was set, in ms since the epoch. */
  armedAt: number | undefined = undefined;

  add(member: Timed): void {
    member.cohort = this;
    this.#members[member.slot = this.#size++] = member;
  }

  remove(member: Timed): void {
    const last = this.#members[--this.#size]!;
    if (last !== member) this.#members[last.slot = member.slot] = last;
    this.#members[this.#size] = undefined;
    member.cohort = undefined;
    if (this.#timer !== undefined && this.#size === 0) clearTimeout(this.#timer);
  }

  #list(): Timed[] {
    return this.#members.slice(0, this.#size) as Timed[];
  }

  /**
   * Hands the members to new cohorts, one for each length of time-out, and sets their timers.
   * A timer per call would cost ten times the call. Most calls are answered within the turn in
   * which they were made, so only those that outlast it get one. A time-out is thus never early,
   * and late by at most the rest of that turn.
   */
  disperse(): void {
    if (this.#size === 0) return;
    const now = Date.now();
    const byTimeout = Map.groupBy(this.#list(), (one) => one.timeout);
    [this.#members, this.#size] = [[], 0];
    for (const [timeout, members] of byTimeout) {
      const cohort = new Cohort();
      for (const member of members) cohort.add(member);
      cohort.armedAt = now;
      cohort.#timer = after(timeout, () => {
        for (const member of cohort.#list()) if (member.cohort === cohort) member.expire();
      });
    }
  }
}
