/** Runs Deno and git. No shell is involved. */
import { stripVTControlCharacters } from "node:util";
import { Failure } from "./terminal.ts";

/** The longest that one run may take, in ms. A first one downloads packages. */
const TIME_LIMIT = 10 * 60_000;

/** The Deno that runs this command, or from an executable, the one on PATH. */
export const DENO: string = Deno.build.standalone ? "deno" : Deno.execPath();

export interface Outcome {
  readonly success: boolean;
  readonly stdout: string;
  readonly stderr: string;
}

export interface RunOptions {
  readonly input?: string;
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

export function spawn(program: string, options: Deno.CommandOptions): Deno.ChildProcess {
  try {
    return new Deno.Command(program, options).spawn();
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    throw new Failure(`Cannot run ${program}: install it, and put it on PATH`);
  }
}

/** Runs a program to its end, which may be a failure. */
export async function attempt(
  program: string,
  args: string[],
  cwd: string,
  { input, timeout = TIME_LIMIT, signal }: RunOptions = {},
): Promise<Outcome> {
  // Deno.Command takes no notice of a signal that is aborted already.
  signal?.throwIfAborted();
  const stdin = input === undefined ? "null" : "piped";
  const child = spawn(program, { args, cwd, signal, stdin, stdout: "piped", stderr: "piped" });
  let lateness = "";
  const timer = setTimeout(() => {
    lateness = `It was stopped after ${timeout / 1000} s.`;
    child.kill("SIGKILL");
  }, timeout);
  const fed = input !== undefined && new Blob([input]).stream().pipeTo(child.stdin).catch(() => {});
  const [{ success, stdout, stderr }] = await Promise.all([child.output(), fed]);
  clearTimeout(timer);
  const decoder = new TextDecoder();
  const complaint = stripVTControlCharacters(decoder.decode(stderr))
    .replace(/\nStack backtrace:[^]*/, "");
  return { success, stdout: decoder.decode(stdout), stderr: `${complaint}${lateness}`.trim() };
}

async function must(name: string, running: Promise<Outcome>): Promise<string> {
  const { success, stdout, stderr } = await running;
  if (success) return stdout.trimEnd();
  throw new Failure(`${name} failed:\n${stderr || stdout.trim()}`);
}

/** Runs Deno in `cwd`, and gives its stdout. Throws with its stderr if it fails. */
export function deno(cwd: string, args: string[], options?: RunOptions): Promise<string> {
  return must(`deno ${args[0]}`, attempt(DENO, args, cwd, options));
}

/** Runs git in `cwd`, and gives its stdout. Throws with its stderr if it fails. */
export function git(cwd: string, ...args: string[]): Promise<string> {
  return must("git", attempt("git", args, cwd));
}

/** What git answers, or nothing if it fails or is not installed. */
export function askGit(cwd: string, ...args: string[]): Promise<string | undefined> {
  return git(cwd, ...args).catch(() => undefined);
}

/** Runs a git command that makes a commit, in Troupe's name if git does not know the user's. */
export async function gitAsAuthor(cwd: string, ...args: string[]): Promise<void> {
  const isKnown = await askGit(cwd, "var", "GIT_COMMITTER_IDENT") !== undefined;
  const identity = isKnown ? [] : ["-c", "user.name=Troupe", "-c", "user.email=troupe@localhost"];
  await git(cwd, ...identity, ...args);
}
