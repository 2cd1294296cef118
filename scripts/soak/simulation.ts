/** The mesh's invariants over many seeds. */
import { fromFileUrl } from "@std/path";

const SEEDS = fromFileUrl(new URL("../../tests/simulation/seeds.ts", import.meta.url));
const BATCH = 10_000;

/** Runs the seeds from 1, and throws at the first that breaks an invariant. */
export async function soakSimulation({ seeds }: { seeds: number }): Promise<void> {
  for (let first = 1; first <= seeds; first += BATCH) {
    const args = ["run", "-A", SEEDS, `${first}`, `${Math.min(BATCH, seeds - first + 1)}`];
    const { success } = await new Deno.Command(Deno.execPath(), { args }).spawn().status;
    if (!success) throw new Error("A seed broke an invariant; its timeline is above");
  }
}
