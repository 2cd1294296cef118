import type { Mesh, MeshOptions, Middleware, Service } from "../../mod.ts";
import { checkDuration, invalid } from "../actor/checks.ts";
import type { ClusterOptions, DurableLimits } from "../placement/nats/mod.ts";
import type { TelemetryOptions } from "../telemetry/mod.ts";
import type { App } from "./app.ts";
import type { KeyedValue } from "./key.ts";
import type { Pool } from "./pool.ts";

/** A signal that stops an application. */
export type StopSignal = "SIGINT" | "SIGTERM" | "SIGQUIT";

export const STOP_SIGNALS: readonly StopSignal[] = ["SIGINT", "SIGTERM", "SIGQUIT"];

/** What `main()` runs, and how. Where a variable sets the same thing, the variable wins. */
export interface AppOptions extends Omit<MeshOptions, "config" | "optional" | "signals"> {
  /** The application's name, on every log line, span and metric. */
  name: string;
  /** Its version, image tag or commit, shown beside the name. Default: "dev". */
  build?: string;
  /** One line for `--help`. */
  description?: string;
  /** Its services and nested meshes. */
  services: readonly (Service | Mesh)[];
  /** More fields for every log line, span and metric. */
  fields?: Readonly<Record<string, string | number | boolean>>;
  /** Values under typed keys, each made by `key.of(value)`. */
  values?: readonly KeyedValue[];
  /** Called when a signal arrives, as the stop begins. Closers wait for them. */
  onSignal?: { readonly [S in StopSignal]?: (app: App) => unknown };
  /** How long the closers may take together, in ms. Default: 30 s. */
  closeTimeout?: number;
  /** Replaces the default task pool. */
  pool?: Pool;
  /** Goes around every call and handler, the first outermost. */
  middleware?: readonly Middleware[];
  /** Tracing and metrics, or `false` for none. */
  telemetry?: Omit<TelemetryOptions, "name" | "build" | "fields" | "env"> | false;
  /** The admin server's address, or `false` for none. Default: "127.0.0.1:2223". */
  admin?: string | false;
  /**
   * The file that queues durable subscriptions without NATS. A function gets a reader of the
   * services' variables. Default: the application's name and ".queue.db".
   */
  durableDb?: string | ((variable: (name: string) => unknown) => string);
  /** How durable subscriptions are retried and bounded, with or without NATS. */
  durable?: DurableLimits;
  /** What a node needs beside its variables, when `NATS_URL` is set. */
  cluster?: Pick<ClusterOptions, "errors" | "startTimeout">;
  /** The YAML file that is read if it exists, or `false` for none. Default: "config.yaml". */
  configFile?: string | false;
  /** The file of variables that is read if it exists, or `false` for none. Default: ".env". */
  envFile?: string | false;
  /** The command line. Default: `Deno.args`. */
  args?: readonly string[];
}

const TYPES: Record<keyof AppOptions, readonly string[]> = {
  name: ["string"],
  build: ["string"],
  description: ["string"],
  services: ["array"],
  fields: ["object"],
  values: ["array"],
  onSignal: ["object"],
  pool: ["object"],
  middleware: ["array"],
  telemetry: ["object", "false"],
  admin: ["string", "false"],
  durableDb: ["string", "function"],
  durable: ["object"],
  cluster: ["object"],
  configFile: ["string", "false"],
  envFile: ["string", "false"],
  args: ["array"],
  log: ["object"],
  strategy: ["string"],
  restart: ["object"],
  startTimeout: ["number"],
  stopTimeout: ["number"],
  shutdownTimeout: ["number"],
  closeTimeout: ["number"],
  drainDelay: ["number"],
};

function typeOf(value: unknown): string {
  return value === false || value === null
    ? `${value}`
    : Array.isArray(value)
    ? "array"
    : typeof value;
}

export function checkOptions(options: AppOptions): void {
  if (typeOf(options) !== "object") {
    throw invalid("The options of main()", "an object such as { name, services }", options);
  }
  for (const name of new Set(["name", "services", ...Object.keys(options)])) {
    if (!Object.hasOwn(TYPES, name)) {
      throw invalid("An option of main()", `one of ${Object.keys(TYPES).join(", ")}`, name);
    }
    const value = options[name as keyof AppOptions];
    const types = TYPES[name as keyof AppOptions];
    if (value === undefined && name !== "name" && name !== "services") continue;
    if (types.includes(typeOf(value))) continue;
    throw invalid(`The option ${name} of main()`, `of type ${types.join(" or ")}`, value);
  }
  checkDuration("The option closeTimeout of main()", options.closeTimeout);
  for (const [signal, handler] of Object.entries(options.onSignal ?? {})) {
    if (!STOP_SIGNALS.includes(signal as StopSignal)) {
      throw invalid("A signal in onSignal", `one of ${STOP_SIGNALS.join(", ")}`, signal);
    }
    if (typeof handler !== "function") throw invalid(`onSignal.${signal}`, "a function", handler);
  }
  for (const one of options.middleware ?? []) {
    if (typeOf(one) === "object") continue;
    throw invalid("Each of middleware", "an object, such as the result of retry()", one);
  }
  for (const pair of options.values ?? []) {
    if (pair?.key === undefined) throw invalid("Each of values", "made by key.of(value)", pair);
  }
  if (options.pool && typeof options.pool.run !== "function") {
    throw invalid("A pool's run", "a function", options.pool.run);
  }
}
