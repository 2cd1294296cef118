import { checkChoice, checkDuration, invalid } from "../../actor/checks.ts";
import type { Call } from "../../../mod.ts";
import { checkPermissions, type IsolatePermissions } from "./permissions.ts";

const MAX_REPLICAS = 256;
/** Deno itself needs about half of this, in MiB. */
const LEAST_MEMORY = 128;
const MOST_MEMORY = 1024 * 1024;

/** Where and how an isolated service runs. */
export interface IsolateOptions {
  /** The URL of a module that exports the service, such as `import.meta.resolve("./resize.ts")`. */
  readonly module: string | URL;
  /** A thread of this process, or a child process, which alone can be killed. Default: "worker". */
  readonly in?: "worker" | "process";
  /** What it may do. Default: `"none"`. */
  readonly permissions?: IsolatePermissions | "inherit" | "none";
  /** How many copies share its messages: up to 256, or one for each CPU. Default: 1. */
  readonly replicas?: number | "auto";
  /** Messages of one key go to one replica, in order. One without a key goes to the least busy. */
  key?(message: unknown, call: Call): string | number | bigint | undefined;
  /** The resident memory, in MiB, past which a process is killed. Default: no limit. */
  readonly memory?: number;
  /** How long its event loop may be blocked before it counts as spinning, in ms. Default: 10 s. */
  readonly spinTimeout?: number;
  /** Classes of your own whose errors should arrive here as instances. */
  readonly errors?: readonly (abstract new (...args: never[]) => Error)[];
  /** Further flags of `deno run` for a process, such as `--unstable-kv`. */
  readonly flags?: readonly string[];
}

const KEYS = "module in permissions replicas key memory spinTimeout errors flags".split(" ");

/** The module's URL as text. */
export function checkModule(module: unknown): string {
  const url = typeof module === "string" || module instanceof URL ? URL.parse(module) : null;
  if (url !== null) return url.href;
  throw invalid("module", `a whole URL, as import.meta.resolve("./file.ts") gives`, module);
}

function isBetween(value: unknown, least: number, most: number): boolean {
  return Number.isInteger(value) && value as number >= least && value as number <= most;
}

function checkList(what: string, list: unknown, type: "string" | "function"): void {
  if (list === undefined || (Array.isArray(list) && list.every((one) => typeof one === type))) {
    return;
  }
  throw invalid(what, `a list of ${type === "string" ? "strings" : "classes"}`, list);
}

export function checkOptions(options: IsolateOptions): void {
  if (typeof options !== "object" || options === null) {
    throw invalid("its options", "an object with a module", options);
  }
  for (const key of Object.keys(options)) checkChoice("each option", key, KEYS);
  const { replicas = 1, memory, key, spinTimeout } = options;
  checkModule(options.module);
  checkChoice("in", options.in, ["worker", "process"]);
  checkPermissions(options.permissions);
  if (replicas !== "auto" && !isBetween(replicas, 1, MAX_REPLICAS)) {
    throw invalid("replicas", `"auto" or a whole number from 1 to ${MAX_REPLICAS}`, replicas);
  }
  if (key !== undefined && typeof key !== "function") throw invalid("key", "a function", key);
  if (memory !== undefined && !isBetween(memory, LEAST_MEMORY, MOST_MEMORY)) {
    throw invalid("memory", `a number of MiB from ${LEAST_MEMORY} to ${MOST_MEMORY}`, memory);
  }
  checkDuration("spinTimeout", spinTimeout);
  if (spinTimeout === 0) throw invalid("spinTimeout", "above 0, or Infinity for never", 0);
  checkList("errors", options.errors, "function");
  checkList("flags", options.flags, "string");
  for (const option of ["memory", "flags"] as const) {
    if (options[option] === undefined || options.in === "process") continue;
    throw new TypeError(`${option} applies to a whole process, so it needs in: "process"`);
  }
}
