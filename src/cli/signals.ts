/** Ctrl-C, and the other signals that ask the command to stop. */
import { Failure } from "./terminal.ts";

/** `deno task` may pass on a signal that we got from the terminal too, within this many ms. */
const ECHO = 500;

/**
 * Until it is disposed, the first such signal aborts `signal` in place of ending the process, and
 * a later one calls `again`.
 */
export function catchSignals(again?: () => void): Disposable & { readonly signal: AbortSignal } {
  const names: Deno.Signal[] = Deno.build.os === "windows"
    ? ["SIGINT", "SIGBREAK"]
    : ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
  const first = new AbortController();
  let since: number | undefined;
  const listener = () => {
    since ??= performance.now();
    first.abort(new Failure("It was interrupted.", 130));
    if (performance.now() - since > ECHO) again?.();
  };
  for (const name of names) Deno.addSignalListener(name, listener);
  return {
    signal: first.signal,
    [Symbol.dispose]: () => names.forEach((one) => Deno.removeSignalListener(one, listener)),
  };
}

/** Why work that has been undone failed, followed by `outcome`. A signal comes before its effects. */
export function undone(error: unknown, signal: AbortSignal, outcome: string): Failure {
  const { message } = signal.aborted ? signal.reason : error;
  return new Failure(`${message}\n${outcome}`, signal.aborted ? 130 : 1);
}
