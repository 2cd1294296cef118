import assert from "node:assert/strict";
import { describeFailure, firstFailure } from "./seeds.ts";

async function hold(first, count) {
  const failure = await firstFailure(first, count);
  assert.equal(failure && describeFailure(failure), undefined);
}

Deno.test("the mesh's invariants hold for a thousand random graphs, policies and operations", () =>
  hold(1, 1000));

// Rare interleavings that the first thousand lack. They follow from plan.ts, and change with it.
const RARE = {
  "a removal that races with a start": [1255, 2844, 6064, 8002, 50403],
  "a new service whose need is about to stop": [1802, 40246],
  "a start that completes during its own clean-up": [9352],
  "a restart after the deadline of the stop": [36130, 39715],
  "a listener's command in the middle of a failure": [42540, 76675],
  "a start or a failure in a mesh that is being stopped": [78510, 82100],
};

for (const [what, seeds] of Object.entries(RARE)) {
  Deno.test(`the invariants hold for ${what}`, async () => {
    for (const seed of seeds) await hold(seed, 1);
  });
}
