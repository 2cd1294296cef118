/** What `run()` adds to `start()`: the only place where the library listens to the process. */
import { currentOwner } from "../actor/owner.ts";
import { Life } from "./life.ts";
import type { Runtime } from "./runtime.ts";

/** One Ctrl-C can come from both the terminal and `deno task`. A repeat within these ms is that. */
export const ECHO = 500;

/** Stops the mesh on signals, gives stray rejections to their services, and keeps Deno alive. */
export function hookProcess(runtime: Runtime, abort: AbortSignal | undefined): Disposable {
  using hooks = new DisposableStack();

  let first: { name: string; at: number } | undefined;
  for (const name of runtime.options.signals ?? ["SIGINT", "SIGTERM"] as const) {
    const onSignal = () => {
      if (first === undefined) {
        first = { name, at: performance.now() };
        runtime.session?.stop(name);
      } else if (name !== first.name || performance.now() - first.at > ECHO) {
        runtime.session?.hurry(`before a second signal (${name})`);
      }
    };
    Deno.addSignalListener(name, onSignal);
    hooks.defer(() => Deno.removeSignalListener(name, onSignal));
  }

  const onAbort = () => runtime.session?.stop("abort");
  abort?.addEventListener("abort", onAbort);
  hooks.defer(() => abort?.removeEventListener("abort", onAbort));

  const onRejection = (event: PromiseRejectionEvent) => {
    const owner = currentOwner();
    if (!(owner instanceof Life) || owner.runtime !== runtime) return;
    event.preventDefault();
    owner.fail(event.reason);
  };
  addEventListener("unhandledrejection", onRejection);
  hooks.defer(() => removeEventListener("unhandledrejection", onRejection));

  // Signal listeners don't count as pending work, and an idle mesh has no other.
  const keepAlive = setInterval(() => {}, 2 ** 30);
  hooks.defer(() => clearInterval(keepAlive));
  return hooks.move();
}
