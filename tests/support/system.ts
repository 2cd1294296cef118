/** Scratch folders, free ports and subprocesses that clean up after themselves. */
import { until } from "./wait.ts";

export { freePort, scratch } from "../../bench/system.ts";

type Options = Deno.CommandOptions & { input?: BlobPart };

/** The root of the checkout, with no slash at the end. */
export const ROOT = Deno.realPathSync(new URL("../..", import.meta.url));

/**
 * `await using child = launch(program, args)`: a subprocess whose output gathers in `child.stdout`
 * and `child.stderr`. It is killed at the end of the block if it still runs.
 */
export function launch(program: string, args: string[] = [], { input, ...options }: Options = {}) {
  const stdin = input === undefined ? "null" : "piped";
  const process = new Deno.Command(program, {
    args,
    stdin,
    stdout: "piped",
    stderr: "piped",
    ...options,
  }).spawn();
  const gather = async (name: "stdout" | "stderr") => {
    for await (const text of process[name].pipeThrough(new TextDecoderStream())) {
      child[name] += text;
    }
  };
  const child = {
    pid: process.pid,
    stdout: "",
    stderr: "",
    kill: (signal: Deno.Signal = "SIGTERM") => process.kill(signal),
    /** Waits until either stream matches, and gives the match. */
    printed: (pattern: RegExp | string): Promise<RegExpMatchArray> =>
      until(() => (child.stdout + child.stderr).match(pattern), `${pattern}`).catch((error) => {
        throw new Error(`${error.message} in:\n${child.stdout}${child.stderr}`);
      }),
    async [Symbol.asyncDispose](): Promise<void> {
      try {
        process.kill("SIGKILL");
      } catch { /* It has exited. */ }
      await exited;
    },
  };
  // A program may exit without reading its input.
  const fed = input !== undefined &&
    new Blob([input]).stream().pipeTo(process.stdin).catch(() => {});
  const exited = Promise.all([process.status, gather("stdout"), gather("stderr"), fed])
    .then(([{ code, signal }]) => ({ code, signal, stdout: child.stdout, stderr: child.stderr }));
  return Object.assign(child, { exited });
}

/** Runs a program to its end: `{ code, signal, stdout, stderr }`. */
export function run(program: string, args?: string[], options?: Options) {
  return launch(program, args, options).exited;
}

/** {@link launch} for `deno run -A script`, with the checkout's import map. */
export function launchDeno(script: string, args: string[] = [], options: Options = {}) {
  const flags = ["run", "-A", "--config", `${ROOT}/deno.json`];
  return launch(Deno.execPath(), [...flags, script, ...args], options);
}
