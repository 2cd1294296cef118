import assert from "node:assert/strict";
import { ROOT, run } from "../support/system.ts";

const OUTPUTS = {
  hello: "Hello, world!\n",
  supervision: `could not add "oops"\nrestarting tally\ntotal since the restart: 3\n`,
  channels: "tea for two costs 6\n",
};

for (const [name, expected] of Object.entries(OUTPUTS)) {
  Deno.test(`the ${name} example runs with no permission`, async () => {
    const args = ["run", "--no-prompt", `${ROOT}/examples/${name}.ts`];
    const { code, stdout, stderr } = await run(Deno.execPath(), args);
    assert.deepEqual([code, stdout], [0, expected], stderr);
  });
}
