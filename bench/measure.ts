/** Timing that treats every contender alike. */

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** How long `work` takes, in ms. */
export async function time(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * Runs the contenders in turn, `rounds` times after one round of warm-up, so that a slow moment of
 * the machine falls on all of them. Gives the median of the figures that each returned.
 */
export async function alternate(
  contenders: (() => Promise<number>)[],
  rounds = 7,
): Promise<number[]> {
  const figures = contenders.map((): number[] => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, contender] of contenders.entries()) {
      const figure = await contender();
      if (round > 0) figures[index].push(figure);
    }
  }
  return figures.map(median);
}

/** A contender for {@linkcode alternate} that gives the rate, per second, of `count` operations. */
export function rate(count: number, work: (count: number) => unknown): () => Promise<number> {
  return async () => count / await time(() => work(count)) * 1000;
}
