import assert from "node:assert/strict";
import { testWith } from "../support/programs.ts";
import { ROOT, run, scratch } from "../support/system.ts";

/** Runs a copy of .ci/run, with no package to install and an npx that only notes its arguments. */
async function runCi(failing) {
  using dir = scratch();
  for (const folder of [".ci", "bin", "src/templates", "tests"]) {
    Deno.mkdirSync(`${dir.path}/${folder}`, { recursive: true });
  }
  for (const file of ["mod.ts", "src/a.ts", "src/templates/t.ts", "tests/a_test.ts"]) {
    Deno.writeTextFileSync(`${dir.path}/${file}`, "");
  }
  Deno.copyFileSync(`${ROOT}/.ci/run`, `${dir.path}/.ci/run`);
  Deno.writeTextFileSync(`${dir.path}/.ci/packages`, "# none\r\n\r\n");
  const npx = `#!/bin/sh
    echo "npx $*"
    [ "$3" = task ] && echo "7 passed, 0 failed" && echo "npm notice"
    [ "$3" != "${failing}" ]`;
  Deno.writeTextFileSync(`${dir.path}/bin/npx`, npx, { mode: 0o755 });
  return await run(`${dir.path}/.ci/run`, [], { env: { PATH: `${dir.path}/bin:/usr/bin:/bin` } });
}

testWith({ bash: "bash" }, "CI runs every step, and ends with the counts", async () => {
  const { code, stdout } = await runCi("nothing");
  assert.equal(code, 0);
  assert.deepEqual(stdout.match(/(?<=^npx -y deno@2\.9\.6 ).*/gm), [
    "fmt --check",
    "lint",
    "check --quiet ./mod.ts ./src/a.ts",
    "task test",
  ]);
  assert.match(stdout, /\n7 passed, 0 failed\n$/);
});

testWith({ bash: "bash" }, "CI fails if any step does, and still runs the tests", async () => {
  for (const [command, step] of [["lint", "lint"], ["check", "types"], ["task", "tests"]]) {
    const { code, stdout } = await runCi(command);
    assert.equal(code, 1);
    assert(stdout.endsWith(`== failed: ${step}\n7 passed, 0 failed\n`), stdout);
  }
});

testWith({ shellcheck: "shellcheck" }, "the CI script passes shellcheck", async () => {
  const { code, stdout } = await run("shellcheck", [`${ROOT}/.ci/run`]);
  assert.equal(code, 0, stdout);
});
