/** Runs the initialisers and the closers. */
import { within } from "../actor/timing.ts";
import { type App, type Hook, registry } from "./app.ts";
import type { Lifetime } from "./lifetime.ts";

function nameOf(hook: Hook, index: number): string {
  return hook.name || `#${index + 1}`;
}

/** Calls the initialisers in order, until one fails or the application is to stop. */
export async function initialise(app: App, lifetime: Lifetime, timeout: number): Promise<void> {
  for (const [index, init] of registry.inits.entries()) {
    if (lifetime.stopping.aborted || lifetime.hasFailed) break;
    const late = new AbortController();
    const signal = AbortSignal.any([late.signal, lifetime.stopping]);
    const fail = (error: unknown) => {
      if (signal.aborted && (late.signal.aborted || (error as Error)?.name === "AbortError")) {
        return;
      }
      lifetime.fail("an initialiser failed", { initialiser: nameOf(init, index), error });
    };
    const work = (async () => await init(app, signal))().catch(fail);
    if (await within(timeout, work, lifetime.stopping)) continue;
    // At a stop, closers should not run beside an initialiser that is about to give up.
    if (!lifetime.stopping.aborted) {
      fail(new Error(`It did not finish within the START_TIMEOUT of ${timeout} ms`));
    } else if (!await within(Math.min(timeout, 1000), work, lifetime.hurried)) {
      app.log.warn("stopping before an initialiser has finished", {
        initialiser: nameOf(init, index),
      });
    }
    late.abort();
  }
  registry.phase = "running";
}

/** Waits for the signal handlers, then calls the closers together, all within `timeout`. */
export async function close(app: App, lifetime: Lifetime, timeout: number): Promise<void> {
  const began = performance.now();
  // Half the time at most, so that a handler that hangs leaves the closers theirs.
  if (!await within(timeout / 2, Promise.all(lifetime.handlers), lifetime.hurried)) {
    if (!lifetime.hurried.aborted) lifetime.fail("a signal handler did not finish", {});
  }
  registry.phase = "closing";
  const late = new AbortController();
  const unfinished = new Map(registry.closers.map((closer, index) => [index, closer]));
  const work = Promise.all(registry.closers.map(async (closer, index) => {
    try {
      await closer(app, late.signal);
    } catch (error) {
      lifetime.fail("a closer failed", { closer: nameOf(closer, index), error });
    }
    unfinished.delete(index);
  }));
  await within(timeout - (performance.now() - began), work, lifetime.hurried);
  // After a second signal, those with nothing to wait for still get to finish.
  if (unfinished.size > 0) await within(0, work);
  if (unfinished.size === 0) return;
  const closers = [...unfinished].map(([index, closer]) => nameOf(closer, index));
  lifetime.fail("closers did not finish", { closers, timeout });
  late.abort();
}
