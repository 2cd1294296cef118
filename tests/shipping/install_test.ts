import assert from "node:assert/strict";
import { emptyFolder, newProject, succeeded } from "../cli/support.ts";
import { testWith } from "../support/programs.ts";
import { clone, exerciseLockbox, exerciseProject, PROGRAMS } from "./support.ts";

testWith(PROGRAMS, "deno install -g from a clone gives both commands", async () => {
  using copy = clone();
  using root = emptyFolder();
  for (const [name, entry] of [["troupe", "src/cli/main.ts"], ["lockbox", "lockbox/main.ts"]]) {
    const flags = ["-gA", "-c", "deno.json", "-n", name, "--root", root.path];
    succeeded(await copy.deno("install", ...flags, entry));
  }
  using project = await newProject({ command: [`${root.path}/bin/troupe`] });
  assert.deepEqual(JSON.parse(project.read("deno.json")).links, [copy.path]);
  await exerciseProject(project);
  await exerciseLockbox([`${root.path}/bin/lockbox`]);
});
