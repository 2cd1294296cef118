/** What can end an application from outside its mesh: signals and uncaught errors. */
import type { Mesh } from "../../mod.ts";
import { ECHO } from "../mesh/process_hooks.ts";
import type { App } from "./app.ts";
import { type AppOptions, STOP_SIGNALS, type StopSignal } from "./options.ts";

/** Watches the process for as long as it lives, and keeps the verdict. */
export class Lifetime {
  readonly #app: App;
  readonly #stop = new AbortController();
  readonly #hurry = new AbortController();
  #first: { signal: StopSignal; at: number } | undefined = undefined;
  /** The application's signal handlers that have been called. */
  readonly handlers: Promise<void>[] = [];
  hasFailed = false;

  constructor(app: App, onSignal: AppOptions["onSignal"] = {}) {
    this.#app = app;
    for (const name of STOP_SIGNALS) {
      Deno.addSignalListener(name, () => this.#onSignal(name, onSignal[name]));
    }
    addEventListener("error", (event) => this.#onUncaught(event, event.error));
    this.listenLast();
  }

  /** Aborts when the application is to stop. */
  get stopping(): AbortSignal {
    return this.#stop.signal;
  }

  /** Aborts at a second signal. */
  get hurried(): AbortSignal {
    return this.#hurry.signal;
  }

  /** Moves behind the other listeners for rejections, so as to get only what they leave. */
  listenLast(): void {
    removeEventListener("unhandledrejection", this.#onRejection);
    addEventListener("unhandledrejection", this.#onRejection);
  }

  /** Logs a failure, which makes the exit code 1. */
  fail(message: string, fields: Record<string, unknown>): void {
    this.hasFailed = true;
    this.#app.log.error(message, fields);
  }

  readonly #onRejection = (event: PromiseRejectionEvent) => this.#onUncaught(event, event.reason);

  #onUncaught(event: Event, error: unknown): void {
    if (event.defaultPrevented) return;
    event.preventDefault();
    this.fail("uncaught error", { error });
    this.#stop.abort();
  }

  #onSignal(signal: StopSignal, handler: ((app: App) => unknown) | undefined): void {
    if (signal === this.#first?.signal && performance.now() - this.#first.at <= ECHO) return;
    if (signal === "SIGQUIT") dump(this.#app.mesh);
    if (this.#first) return this.#hurry.abort();
    this.#first = { signal, at: performance.now() };
    const handle = async () => void await handler?.(this.#app);
    this.handlers.push(
      handle().catch((error) => this.fail("a signal handler failed", { signal, error })),
    );
    // A mesh that runs hears the signal itself, and gives it as the reason for its stop.
    if (this.#app.mesh.state === "waiting") this.#stop.abort();
  }
}

/** Logs every service's state, whatever the level: someone has asked for it. */
function dump(mesh: Mesh): void {
  const { level } = mesh.logging;
  mesh.setLogLevel("info");
  for (const { name, state, needs, restarts, failures, error, mailbox } of mesh.services()) {
    const fields = { service: name, state, needs, restarts, failures, mailbox };
    mesh.log.warn("state", error ? { ...fields, error } : fields);
  }
  mesh.setLogLevel(level);
}
