/** One `deno test` process: its output and its counts. */
import { delay } from "@std/async";
import { stripVTControlCharacters } from "node:util";

/** A process that runs for longer is taken to hang, and is killed. */
const TIME_LIMIT = 20 * 60_000;
/** How long a pipe may stay open after the process has gone: a stray child of it may hold one. */
const PIPE_GRACE = 2000;
const TAIL = 16_384;
const SUMMARY = /^(?:ok|FAILED) \| (\d+) passed[^|]*\| (\d+) failed(?:[^|\n]*\| (\d+) ignored)?/gm;

/** How many tests ended each way. */
export interface Counts {
  passed: number;
  failed: number;
  skipped: number;
}

/** How to run a job. */
export interface JobOptions {
  /** The whole environment. */
  env: Record<string, string>;
  /** Ends the process. */
  signal: AbortSignal;
  /** Takes its output, from both streams, as it comes. */
  print(text: string): void;
}

/** Runs `deno test` with `args`. A process that crashes or ends early counts as one failure. */
export async function runJob(args: string[], { env, signal, print }: JobOptions): Promise<Counts> {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", ...args],
    env,
    clearEnv: true,
    signal,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const watchdog = setTimeout(() => {
    print(`\nKilled after ${TIME_LIMIT / 60_000} minutes.\n`);
    child.kill("SIGKILL");
  }, TIME_LIMIT);

  let tail = "";
  const readers = [child.stdout, child.stderr].map((stream) => stream.getReader());
  const drained = Promise.all(readers.map(async (reader) => {
    const decoder = new TextDecoder();
    for (let chunk; (chunk = (await reader.read()).value);) {
      const text = decoder.decode(chunk, { stream: true });
      if (reader === readers[0]) tail = (tail + text).slice(-TAIL);
      print(text);
    }
  }));
  const status = await child.status;
  clearTimeout(watchdog);
  await Promise.race([drained, delay(PIPE_GRACE, { persistent: false })]);
  await Promise.all(readers.map((reader) => reader.cancel()));

  const summary = [...stripVTControlCharacters(tail).matchAll(SUMMARY)].at(-1);
  const [passed, failed, skipped] = [1, 2, 3].map((group) => Number(summary?.[group] ?? 0));
  if (failed > 0 || (summary && status.success)) return { passed, failed, skipped };
  print(`\nThe test process ended abnormally (${status.signal ?? `exit code ${status.code}`}).\n`);
  return { passed, failed: 1, skipped };
}
