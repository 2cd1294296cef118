/** Adds a layer of context to an error. */
import { ContextError } from "./context_error.ts";
import { withMapped } from "./error_map.ts";
import { type Callee, callerOf } from "./location.ts";
import { describe } from "./to_error.ts";

function layer(error: unknown, message: string, callee: Callee): ContextError {
  const location = callerOf(callee);
  const wrapped = withMapped(error, (cause) => new ContextError(message, { cause, location }));
  Error.captureStackTrace(wrapped, callee);
  return wrapped;
}

/**
 * Says what was being done when `error` happened, and where. `error` may be anything that was
 * thrown, and becomes the `cause`, after the error map has been applied.
 *
 * @example
 * ```ts
 * import { wrap } from "@troupe/mesh/errors";
 * import assert from "node:assert/strict";
 *
 * function connect() {
 *   return wrap(new Error("refused"), "open database");
 * }
 * assert.match(connect().message, /^open database: refused \[.+:\d+ in connect\]$/);
 * ```
 */
export function wrap(error: unknown, message: string): ContextError {
  return layer(error, message, wrap);
}

function convert(verb: string, precision: string | undefined, value: unknown): string {
  try {
    if (verb === "q") return JSON.stringify(describe(value));
    if (verb === "j") return JSON.stringify(value) ?? "undefined";
    if (verb === "f" && precision) return Number(value).toFixed(Number(precision));
    if (verb === "x" && (typeof value === "number" || typeof value === "bigint")) {
      return value.toString(16);
    }
    if (value instanceof URL) return value.href;
  } catch { /* A bad argument must not hide the error that is being reported. */ }
  return describe(value);
}

/**
 * {@linkcode wrap} with a format: `%s`, `%d`, `%i`, `%v`, `%o` and `%O` show a value, `%f` or `%.2f`
 * a number, `%x` one in hexadecimal, `%q` quoted text, `%j` JSON, and `%%` a percent sign.
 * Arguments left over are appended.
 *
 * @example
 * ```ts
 * import { wrapf } from "@troupe/mesh/errors";
 * import assert from "node:assert/strict";
 *
 * const error = wrapf(new Error("refused"), "connect to %s:%d", "localhost", 5432);
 * assert.equal(error.context, "connect to localhost:5432");
 * ```
 */
export function wrapf(error: unknown, format: string, ...args: unknown[]): ContextError {
  const text = describe(format).replace(/%%|%(?:\.(\d+))?([sdivoOfxqj])/g, (all, digits, verb) => {
    if (!verb) return "%";
    return args.length > 0 ? convert(verb, digits, args.shift()) : all;
  });
  return layer(error, [text, ...args.map(describe)].join(" "), wrapf);
}
