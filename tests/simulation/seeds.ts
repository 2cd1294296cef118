/** Runs a range of seeds against the mesh's invariants. `deno run -A seeds.ts FIRST COUNT` too. */
import { checkSeed } from "./plan.ts";
import { play } from "./world.ts";

/** Gives the first seed that fails, with its error, or nothing. */
export async function firstFailure(first, count, { shrink = true } = {}) {
  for (let seed = first; seed < first + count; seed++) {
    const result = await checkSeed(seed, async (plan) => void await play(plan), { shrink });
    if (result.failed) return { seed, plan: result.counterexample[0], error: result.errorInstance };
  }
}

export function describeFailure({ seed, plan, error }) {
  return [
    `Seed ${seed} broke an invariant: ${(error.cause ?? error).message}`,
    `Replay it with: deno run -A tests/simulation/seeds.ts ${seed} 1`,
    `Its plan: ${JSON.stringify(plan)}`,
    error.timeline ?? error.stack,
  ].join("\n");
}

if (import.meta.main) {
  const [first = 1, count = 1000] = Deno.args.slice(0, 2).map(Number);
  const failure = await firstFailure(first, count, { shrink: !Deno.args.includes("--no-shrink") });
  console.log(failure ? describeFailure(failure) : `${count} seeds from ${first} held`);
  Deno.exit(failure ? 1 : 0);
}
