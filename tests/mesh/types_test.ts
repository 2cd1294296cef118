import assert from "node:assert/strict";
import { ROOT, run } from "../support/system.ts";

Deno.test("types flow from handlers and topics, and wrong calls don't compile", async () => {
  const { code, stderr } = await run(Deno.execPath(), [
    "check",
    `${ROOT}/tests/mesh/programs/types.ts`,
  ]);
  assert.equal(code, 0, stderr);
});
