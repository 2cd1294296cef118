import assert from "node:assert/strict";
import { launchDeno, ROOT, scratch } from "../support/system.ts";

const useJsr = (cwd) => launchDeno(`${ROOT}/scripts/use_jsr.ts`, [], { cwd }).exited;

Deno.test("use-jsr points every @std name at JSR and changes nothing else", async () => {
  using dir = scratch();
  const file = `${dir.path}/deno.json`;
  const before = Deno.readTextFileSync(`${ROOT}/deno.json`);
  Deno.writeTextFileSync(file, before);
  assert.equal((await useJsr(dir.path)).code, 0);

  const after = Deno.readTextFileSync(file);
  const { imports } = JSON.parse(after);
  assert.equal(imports["@std/async"], "jsr:@std/async@^1");
  assert.equal(imports["@std/testing/time"], "jsr:@std/testing@^1/time");
  assert.deepEqual(Object.values(imports).filter((target) => target.includes("compat")), []);
  const others = (text) => text.split("\n").filter((line) => !line.includes('"@std/'));
  assert.deepEqual(others(after), others(before));

  assert.match((await useJsr(dir.path)).stdout, /Nothing to do/);
  assert.equal(Deno.readTextFileSync(file), after);
});

Deno.test("use-jsr names a file that is missing", async () => {
  using dir = scratch();
  const { code, stderr } = await useJsr(dir.path);
  assert.equal(code, 1);
  assert.match(stderr, /No such file.*deno\.json/);
});
