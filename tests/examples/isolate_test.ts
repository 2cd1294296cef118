import assert from "node:assert/strict";
import { launchDeno, ROOT } from "../support/system.ts";

Deno.test("the isolate example is confined, survives a runaway pattern, and is replaced", async () => {
  const { code, stdout, stderr } = await launchDeno(`${ROOT}/examples/isolate/main.ts`).exited;
  assert.equal(code, 0, stderr);
  assert.deepEqual(stdout.trimEnd().split("\n"), [
    "reading a file: NotCapable",
    "meanwhile: true",
    `the runaway pattern: The process of "matcher" did not respond for 2000 ms`,
    "after a replacement: false",
  ]);
});
