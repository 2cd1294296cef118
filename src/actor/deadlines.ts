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
  readonly #members: Timed[] = [];
  #timer: Timer = undefined;
  /** When the timer was set, in ms since the epoch. */
  armedAt: number | undefined = undefined;

  add(member: Timed): void {
    member.cohort = this;
    member.slot = this.#members.push(member) - 1;
  }

  remove(member: Timed): void {
    const last = this.#members.pop()!;
    if (last !== member) this.#members[last.slot = member.slot] = last;
    member.cohort = undefined;
    if (this.#timer !== undefined && this.#members.length === 0) clearTimeout(this.#timer);
  }

  /**
   * Hands the members to new cohorts, one for each length of time-out, and sets their timers.
   * A timer per call would cost ten times the call. Most calls are answered within the turn in
   * which they were made, so only those that outlast it get one. A time-out is thus never early,
   * and late by at most the rest of that turn.
   */
  disperse(): void {
    if (this.#members.length === 0) return;
    const now = Date.now();
    for (const [timeout, members] of Map.groupBy(this.#members.splice(0), (one) => one.timeout)) {
      const cohort = new Cohort();
      for (const member of members) cohort.add(member);
      cohort.armedAt = now;
      cohort.#timer = after(timeout, () => {
        for (const member of [...cohort.#members]) if (member.cohort === cohort) member.expire();
      });
    }
  }
}
