import assert from "node:assert/strict";
import { containerEnvironment } from "../../../lockbox/image/environment.ts";
import { testWith } from "../../support/programs.ts";
import { ROOT, run } from "../../support/system.ts";

const joined = (saved, system = "") => Object.fromEntries(containerEnvironment(saved, system));

Deno.test("the container's variables arrive as they are, except the session's own", () => {
  const saved = "A=x=y\nz\0odd.name='q'\0E=\0HOME=/root\0SSH_ORIGINAL_COMMAND=id\0DENO_DIR=/work\0";
  assert.deepEqual(joined(saved), { "A": "x=y\nz", "odd.name": "'q'", "E": "" });
});

Deno.test("/etc/environment adds and replaces variables, but not PATH", () => {
  const system = '# B=no\r\nA="two words"\r\nPATH="/bin"\nnonsense\nC=3';
  assert.deepEqual(joined("A=1\0PATH=/tool\0", system), { A: "two words", PATH: "/tool", C: "3" });
});

testWith({ shellcheck: "shellcheck" }, "the image's scripts pass shellcheck", async () => {
  const cwd = `${ROOT}/lockbox/image`;
  const scripts = [...Deno.readDirSync(cwd)].map(({ name }) => name).filter((n) => /\.sh$/.test(n));
  const { code, stdout } = await run("shellcheck", scripts, { cwd });
  assert.equal(code, 0, stdout);
});
