/**
 * The entry of a runner: the process that starts allowed programs, and that holds only the
 * permissions for that. In any other process, importing this module does nothing.
 */

/** The first argument of a runner. */
export const RUNNER_FLAG = "--lockbox-runner";

/** Where this module is, be that a file, a registry or a compiled executable. */
export const RUNNER_URL: string = import.meta.url;

if (Deno.args[0] === RUNNER_FLAG) {
  const inWorker = "WorkerGlobalScope" in globalThis;
  if (Deno.args[1] !== undefined && !inWorker) {
    // A compiled executable takes no permission flags, so a Worker is given the narrow set.
    const permissions = JSON.parse(Deno.args[1]);
    const worker = new Worker(RUNNER_URL, { type: "module", deno: { permissions } });
    await new Promise((resolve) => worker.addEventListener("message", resolve));
  } else {
    await (await import("./loop.ts")).serveGate();
    if (inWorker) (globalThis as unknown as MessagePort).postMessage("done");
  }
  // Here, so that the program which imported this module never starts.
  Deno.exit(0);
}
