import type { Named } from "../../mod.ts";
import { invalid } from "../actor/checks.ts";

/** Which messages a middleware applies to. With both lists, a message must match both. */
export interface MiddlewareScope {
  /** The receiving services, or their names. Default: all. */
  services?: readonly (Named | string)[];
  /** The names of the handlers. Default: all. */
  handlers?: readonly string[];
}

type Target = { readonly service: string; readonly handler: string };

/** Checks a middleware's options, and gives the test of whether a message is in its scope. */
export function scopeOf(
  owner: string,
  options: MiddlewareScope,
  known: Record<string, "boolean" | "function" | "number" | "object">,
): (target: Target) => boolean {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw invalid(`The options of ${owner}`, "an object", options);
  }
  const { services: _, handlers: __, ...others } = options;
  for (const [key, value] of Object.entries(others)) {
    // A misspelt scope would otherwise widen it to every message.
    if (!Object.hasOwn(known, key)) {
      const choices = ["services", "handlers", ...Object.keys(known)].join(", ");
      throw invalid(`An option of ${owner}`, `one of ${choices}`, key);
    }
    const type: string = typeof value;
    if (value !== undefined && type !== known[key]) {
      throw invalid(`The ${key} of ${owner}`, `of type ${known[key]}`, value);
    }
  }
  const [services, handlers] = (["services", "handlers"] as const).map((key) => {
    const list = options[key];
    if (list === undefined) return undefined;
    const names = Array.isArray(list) ? list.map((one) => one?.name ?? one) : [undefined];
    if (names.every((name) => typeof name === "string")) return new Set<string>(names);
    throw invalid(`The ${key} of ${owner}`, `an array of ${key} by name`, list);
  });
  return (target) =>
    (services?.has(target.service) ?? true) && (handlers?.has(target.handler) ?? true);
}
