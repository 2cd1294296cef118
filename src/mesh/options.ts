import {
  checkChoice,
  checkDuration,
  checkFlag,
  checkFunction,
  checkKeys,
  invalid,
} from "../actor/checks.ts";
import type { LogOptions } from "../log/mod.ts";
import { checkName } from "./check_service.ts";
import { checkRestartPolicy, type RestartPolicy } from "./restart_budget.ts";
import type { Service } from "./service.ts";

/** Which of a mesh's services restart when one fails: it, all, or it and those after it. */
export type Strategy = "one-for-one" | "one-for-all" | "rest-for-one";

/** Options of a mesh. Of a nested one, the log, the signals and the shutdown are its parent's. */
export interface MeshOptions {
  /** Its name in logs, and as a service of another mesh. Default: "mesh". */
  name?: string;
  /** Which services restart when one fails. Default: `"one-for-one"`. */
  strategy?: Strategy;
  /** One budget of restarts, shared by those of its services that have no policy of their own. */
  restart?: RestartPolicy;
  /** As a service of another mesh: its final failure is logged, and that mesh goes on. */
  optional?: boolean;
  /** The signals on which `run()` stops. Default: SIGINT and SIGTERM. */
  signals?: readonly Deno.Signal[];
  /** How long each service may take to become ready, in ms. Default: 30 s. */
  startTimeout?: number;
  /** How long each service may take to stop, in ms. Default: 10 s. */
  stopTimeout?: number;
  /** How long all services together may take to stop, after `drainDelay`, in ms. Default: 30 s. */
  shutdownTimeout?: number;
  /** How long services go on serving after a stop is asked for, in ms. Default: 0. */
  drainDelay?: number;
  /** The log's level, format and so on. */
  log?: LogOptions;
  /** Gives, or promises, what a service's `config` schema reads. Default: its parent's, or `{}`. */
  config?(service: Service): unknown;
}

const DURATIONS = ["startTimeout", "stopTimeout", "shutdownTimeout", "drainDelay"] as const;
export const MESH_OPTIONS: readonly string[] = [
  "name",
  "strategy",
  "restart",
  "optional",
  "signals",
  ...DURATIONS,
  "log",
  "config",
];

export function checkMeshOptions(options: MeshOptions): void {
  if (typeof options !== "object" || options === null) {
    throw invalid("A mesh's options", `an object such as { name: "shop" }`, options);
  }
  checkKeys("A mesh's options", options, MESH_OPTIONS);
  if (options.name !== undefined) checkName("A mesh's name", options.name);
  checkChoice("A mesh's strategy", options.strategy, [
    "one-for-one",
    "one-for-all",
    "rest-for-one",
  ]);
  checkRestartPolicy("A mesh's restart", options.restart);
  for (const key of DURATIONS) checkDuration(`A mesh's ${key}`, options[key]);
  checkFlag("A mesh's optional", options.optional);
  if (options.config !== undefined) checkFunction("A mesh's config", options.config);
  if (options.signals !== undefined && !Array.isArray(options.signals)) {
    throw invalid("A mesh's signals", "an array, empty for none", options.signals);
  }
}
