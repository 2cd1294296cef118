/**
 * `deno task test [paths…] [--filter TEXT] [--coverage]`: runs the tests, and with no paths also the
 * JSDoc examples. The last line gives the counts.
 *
 * Each file gets a process of its own. `deno test --parallel` would use threads, which share one
 * environment, one working directory and one set of signals.
 */
import { dirname } from "@std/path";
import { parseArgs } from "node:util";
import { checkCoverage } from "./test/coverage.ts";
import { exists, filesWithExamples, testFiles } from "./test/files.ts";
import { type Counts, runJob } from "./test/job.ts";

const USAGE = "Usage: deno task test [paths…] [--filter TEXT] [--coverage]";

interface Job {
  name: string;
  args: string[];
}

function refuse(reason: string): never {
  console.error(`${reason}\n${USAGE}`);
  Deno.exit(2);
}

function readArguments() {
  try {
    return parseArgs({
      args: Deno.args,
      allowPositionals: true,
      options: { coverage: { type: "boolean" }, filter: { type: "string" } },
    });
  } catch (error) {
    refuse((error as Error).message);
  }
}

function plan(paths: string[]): Job[] {
  const missing = paths.find((path) => !exists(path));
  if (missing !== undefined) refuse(`Cannot find ${missing} in ${Deno.cwd()}`);
  const files = testFiles(paths.length > 0 ? paths : ["tests"].filter(exists));
  const jobs = files.map((file) => ({ name: file, args: [file] }));
  const documented = paths.length > 0 ? [] : filesWithExamples();
  if (documented.length > 0) jobs.push({ name: "JSDoc examples", args: ["--doc", ...documented] });
  return jobs;
}

/** Keeps each job's output together: the oldest job prints as it goes, and the others after it. */
class Printer {
  readonly #queue: { held: string; done: boolean }[] = [];

  open(): { print(text: string): void; close(): void } {
    const slot = { held: "", done: false };
    this.#queue.push(slot);
    return {
      print: (text) => {
        slot.held += text;
        this.#flush();
      },
      close: () => {
        slot.done = true;
        this.#flush();
      },
    };
  }

  #flush(): void {
    for (let slot; (slot = this.#queue[0]); this.#queue.shift()) {
      let bytes = new TextEncoder().encode(slot.held);
      slot.held = "";
      while (bytes.length > 0) bytes = bytes.subarray(Deno.stdout.writeSync(bytes));
      if (!slot.done) return;
    }
  }
}

const { values: options, positionals: paths } = readArguments();
const jobs = plan(paths);
const width = Number(Deno.env.get("DENO_JOBS") || 2);
if (!Number.isInteger(width) || width < 1) {
  refuse(`DENO_JOBS must be a whole number from 1, but is "${Deno.env.get("DENO_JOBS")}"`);
}

const env = Deno.env.toObject();
// Started through npx, Deno may be on no PATH that the tests' own subprocesses would search.
env.PATH = [dirname(Deno.execPath()), env.PATH].filter(Boolean)
  .join(Deno.build.os === "windows" ? ";" : ":");
const flags = options.filter === undefined ? [] : [`--filter=${options.filter}`];
// A part of the tests cannot be expected to cover the whole, so CI alone does not ask it to.
const whole = paths.length === 0 && options.filter === undefined;
const profiles = options.coverage || (whole && !/^(0|false|)$/i.test(env.CI ?? ""))
  ? Deno.makeTempDirSync({ prefix: "troupe-coverage-" })
  : undefined;
delete env.DENO_COVERAGE_DIR;
if (profiles) {
  // As a variable, not a flag, it also reaches the Deno processes that the tests start.
  env.DENO_COVERAGE_DIR = profiles;
  flags.push("--coverage-raw-data-only");
}

const interruption = new AbortController();
const { signal } = interruption;
for (const name of ["SIGINT", "SIGTERM"] as const) {
  Deno.addSignalListener(name, () => interruption.abort());
}

const total: Counts = { passed: 0, failed: 0, skipped: 0 };
const failures: string[] = [];
const printer = new Printer();
await Promise.all(Array.from({ length: Math.min(width, jobs.length) }, async () => {
  for (let job; !signal.aborted && (job = jobs.shift());) {
    const { print, close } = printer.open();
    const counts = await runJob([...flags, ...job.args], { env, signal, print });
    close();
    for (const key of ["passed", "failed", "skipped"] as const) total[key] += counts[key];
    if (counts.failed > 0) failures.push(job.name);
  }
}));

let ok = total.failed === 0 && total.passed > 0 && !signal.aborted;
if (profiles) {
  if (!signal.aborted && !await checkCoverage(profiles)) ok = false;
  Deno.removeSync(profiles, { recursive: true });
}
if (failures.length > 0) console.log(`Failures in:\n  ${failures.sort().join("\n  ")}`);
if (signal.aborted) console.log("Interrupted.");
else if (total.passed + total.failed === 0) console.log("No test ran.");
const skipped = total.skipped > 0 ? `, ${total.skipped} skipped` : "";
console.log(`${total.passed} passed, ${total.failed} failed${skipped}`);
Deno.exit(ok ? 0 : 1);
