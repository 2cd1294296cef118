import assert from "node:assert/strict";
import { dirname } from "@std/path";
import { launchDeno, ROOT, scratch } from "../support/system.ts";

const PASSING = `Deno.test("a", () => {}); Deno.test("b", () => {});`;

function project(files) {
  const dir = scratch();
  for (const [name, text] of Object.entries({ "deno.json": "{}", ...files })) {
    Deno.mkdirSync(dirname(`${dir.path}/${name}`), { recursive: true });
    Deno.writeTextFileSync(`${dir.path}/${name}`, text);
  }
  return dir;
}

function start(dir, args = [], env = {}) {
  env = { CI: "", DENO_JOBS: "", ...env };
  return launchDeno(`${ROOT}/scripts/test.ts`, args, { cwd: dir.path, env });
}

async function runTests(files, args, env) {
  using dir = project(files);
  const result = await start(dir, args, env).exited;
  return { ...result, last: result.stdout.trimEnd().split("\n").at(-1) };
}

const example = (code) => `/**\n * \`\`\`ts\n * ${code}\n * \`\`\`\n */\nexport const one = 1;\n`;

Deno.test("the counts add up over files and JSDoc examples", async () => {
  const { code, last } = await runTests({
    "tests/a_test.ts": PASSING,
    "tests/deep/b_test.ts": `${PASSING} Deno.test.ignore("c", () => {});`,
    "tests/helper.ts": `throw new Error("not a test");`,
    "src/one.ts": example("if (one !== 1) throw new Error();"),
  });
  assert.deepEqual([code, last], [0, "5 passed, 0 failed, 1 skipped"]);
});

Deno.test("failures, crashes, broken files and bad examples all fail the run", async () => {
  const { code, last, stdout } = await runTests({
    "tests/a_test.ts": `${PASSING} Deno.test("c", () => { throw new Error("boom"); });`,
    "tests/killed_test.ts": `Deno.test("k", () => Deno.kill(Deno.pid, "SIGKILL"));`,
    "tests/syntax_test.ts": "const = ;",
    "mod.ts": example("throw new Error();"),
  });
  assert.deepEqual([code, last], [1, "2 passed, 4 failed"]);
  assert.match(stdout, /boom/);
  assert.match(stdout, /Failures in:\n {2}JSDoc examples\n {2}tests\/a_test.ts\n/);
});

Deno.test("paths and a filter narrow the run, and a run of nothing fails", async () => {
  const files = { "tests/a/a_test.ts": PASSING, "tests/b_test.ts": PASSING };
  assert.equal((await runTests(files, ["tests/a"], { CI: "true" })).code, 0);
  assert.equal((await runTests(files, ["--filter", "b"])).last, "2 passed, 0 failed");
  const none = await runTests({ "tests/a_test.ts": "" });
  assert.deepEqual([none.code, none.last], [1, "0 passed, 0 failed"]);
});

Deno.test("bad arguments are refused with the reason", async () => {
  assert.match((await runTests({}, ["tests/nope"])).stderr, /Cannot find tests\/nope/);
  assert.match((await runTests({}, ["--covrage"])).stderr, /--covrage[^]*Usage/);
  const jobs = await runTests({}, [], { DENO_JOBS: "many" });
  assert.deepEqual([jobs.code, /DENO_JOBS must be/.test(jobs.stderr)], [2, true]);
});

Deno.test("coverage counts subprocesses, which find deno on their PATH", async () => {
  const files = {
    "src/main.ts": "const a = 1;\nconsole.log(a);\n",
    "src/types.ts": "export type A = 1;\n",
    "tests/a_test.ts": `Deno.test("a", async () => {
      await new Deno.Command("deno", { args: ["run", "src/main.ts"] }).output();
      Deno.writeTextFileSync(Deno.env.get("DENO_COVERAGE_DIR") + "/torn.json", "{");
    });`,
  };
  const covered = await runTests(files, ["--coverage"], { PATH: "/nonexistent" });
  assert.match(covered.stdout, /Line coverage of 100% \(2 of 2\)/);
  assert.deepEqual([covered.code, covered.last], [0, "1 passed, 0 failed"]);

  const unused = { ...files, "lockbox/unused.ts": "export const a = 1;\nexport const b = 2;\n" };
  const short = await runTests(unused, [], { CI: "true" });
  assert.match(short.stdout, /lockbox\/unused.ts\nLine coverage of 50% .* below the floor of 85%/);
  assert.deepEqual([short.code, short.last], [1, "1 passed, 0 failed"]);
});

Deno.test("output is streamed, and SIGTERM ends the run as a failure", async () => {
  using dir = project({
    "tests/a_test.ts": `Deno.test("slow", () => new Promise((r) => setTimeout(r, 60_000)));`,
  });
  await using child = start(dir);
  await child.printed(/slow/);
  child.kill("SIGTERM");
  const { code, stdout } = await child.exited;
  assert.equal(code, 1);
  assert.match(stdout, /Interrupted.\n0 passed, 1 failed\n$/);
});
