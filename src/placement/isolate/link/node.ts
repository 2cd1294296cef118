/** Two things that only `node:child_process` can do. */
import { ChildProcess, fork, spawn, type SpawnOptions } from "node:child_process";

/** Replaces a method until the end of the block, which must be synchronous. */
function swap<T>(target: T, key: keyof T, replacement: unknown): Disposable {
  const original = target[key];
  target[key] = replacement as T[keyof T];
  return { [Symbol.dispose]: () => void (target[key] = original) };
}

/** Each spawn looks for NODE_V8_COVERAGE, which would cost users a permission. */
const hideEnvironment = () => swap(Deno.env, "get", () => undefined);

/** Starts a program with our standard output and error, and a socket to us as descriptor 3. */
export function spawnLinked(
  program: string,
  args: string[],
  env: SpawnOptions["env"],
): ChildProcess {
  using _environment = hideEnvironment();
  return spawn(program, args, { env, stdio: ["ignore", "inherit", "inherit", "pipe"] });
}

/**
 * Whether Deno is known to run without `--unstable-worker-options`, in which case narrowing a
 * Worker ends the whole process. No API says so, but `fork` passes the unstable flags on, so this
 * looks at what it would run. An executable passes none, and is left to Deno's own refusal.
 */
export function lacksWorkerOptions(): boolean {
  if (Deno.build.standalone) return false;
  let args: string[] | undefined;
  try {
    using _environment = hideEnvironment();
    const prototype = ChildProcess.prototype as unknown as { spawn: unknown };
    using _spawn = swap(prototype, "spawn", (options: { args: string[] }) => args = options.args);
    fork("--version", { env: {}, execArgv: [] });
  } catch { /* Then it is not known. */ }
  return args?.includes("--unstable-worker-options") === false;
}
