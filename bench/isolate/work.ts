/** The handlers that every contender runs. */
import { service } from "@troupe/mesh";

let handled = 0;

export const handlers = {
  double: ({ n }: { n: number }): number => n * 2,
  /** Arithmetic that takes time in proportion to `rounds`. */
  grind({ rounds }: { rounds: number; padding?: string }): number {
    let value = 1;
    for (let round = 0; round < rounds; round++) value = Math.imul(value ^ value >>> 13, 48271) + 1;
    handled++;
    return value;
  },
  handled: (): number => handled,
};

export const work = service({ name: "work", start: () => handlers });
