import type { Subscriber } from "./subscriber.ts";

/** Subscribers of which exactly one gets each message: a group, or one subscriber alone. */
export class Route {
  readonly #members: readonly Subscriber[];
  #turn: number;
  readonly #isChecked: boolean;

  constructor(members: readonly Subscriber[], turn: number) {
    this.#members = members;
    this.#turn = turn % members.length;
    this.#isChecked = members.some(({ mailbox }) => mailbox.check);
  }

  /** Throws if a member could never get this message. */
  check(message: unknown): void {
    if (!this.#isChecked) return;
    for (const { mailbox } of this.#members) mailbox.check?.(message);
  }

  /** The next member in turn, passing over those that are down or full while a better one exists. */
  pick(): Subscriber {
    const members = this.#members;
    if (members.length === 1) return members[0];
    let best = this.#turn;
    let bestFitness = -1;
    for (let step = 0; step < members.length && bestFitness < 3; step++) {
      const index = (this.#turn + step) % members.length;
      const { closed, consumer, hasRoom } = members[index].mailbox;
      const fitness = closed ? 0 : !hasRoom ? 1 : !consumer ? 2 : 3;
      if (fitness > bestFitness) [best, bestFitness] = [index, fitness];
    }
    this.#turn = (best + 1) % members.length;
    return members[best];
  }
}
