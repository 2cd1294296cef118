/** The one application of this process, and what modules have registered for it. */
import type { Logger, Mesh } from "../../mod.ts";
import { invalid } from "../actor/checks.ts";
import type { Key } from "./key.ts";
import type { ResourceLimits } from "./limits.ts";
import type { Pool } from "./pool.ts";

/** The application that `main()` runs. */
export interface App {
  /** Its name. */
  readonly name: string;
  /** Its version, image tag or commit. */
  readonly build: string;
  /** Where it runs. */
  readonly platform: "host" | "container" | "kubernetes";
  /** The CPU and memory that it may use. */
  readonly limits: ResourceLimits;
  /** Its default task pool. */
  readonly pool: Pool;
  /** Its mesh. */
  readonly mesh: Mesh;
  /** Its logger. */
  readonly log: Logger;
  /** The value under `key`. Throws if there is none. */
  get<T>(key: Key<T>): T;
  /** Whether there is a value under `key`. */
  has(key: Key<unknown>): boolean;
  /** Puts a value under `key`. */
  set<T>(key: Key<T>, value: NoInfer<T>): void;
}

export type Hook = (app: App, signal: AbortSignal) => unknown;

interface Registry {
  phase: "loading" | "initialising" | "running" | "closing";
  app: App | undefined;
  readonly inits: Hook[];
  readonly closers: Hook[];
}

export const registry: Registry = { phase: "loading", app: undefined, inits: [], closers: [] };

/** Whether `main()` has been called. */
export function called(): boolean {
  return registry.phase !== "loading";
}

/** The running application. Throws unless `main()` has set it up. */
export function currentApp(): App {
  if (registry.app) return registry.app;
  throw new Error("There is no application yet: call currentApp() in a service that main() runs");
}

/**
 * Has `main()` call `init` once logs and telemetry are set up, and before any service starts.
 * Initialisers run one after another, in the order of registration, and a failure ends the start.
 * `signal` aborts on a stop, and when the start time-out is over.
 */
export function registerInit(init: (app: App, signal: AbortSignal) => unknown): void {
  if (typeof init !== "function") throw invalid("An initialiser", "a function", init);
  if (registry.phase === "running" || registry.phase === "closing") {
    throw new Error("Cannot register an initialiser: they have run; register it before main()");
  }
  registry.inits.push(init);
}

/**
 * Has `main()` call `close` once the services have stopped, for whatever reason. Closers run
 * together. `signal` aborts when their time, 30 s by default, is over.
 */
export function registerClose(close: (app: App, signal: AbortSignal) => unknown): void {
  if (typeof close !== "function") throw invalid("A closer", "a function", close);
  if (registry.phase === "closing") {
    throw new Error("Cannot register a closer: they have been called; register it before the stop");
  }
  registry.closers.push(close);
}
