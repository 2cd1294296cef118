/** Several errors as one. */
import { callerOf, type ErrorLocation, label } from "./location.ts";
import { describe, toError } from "./to_error.ts";

/** How many members the message quotes. `errors` has them all. */
const MAX_QUOTED = 20;

/** An `AggregateError` whose message quotes its members, then gives `location`. */
export function aggregate(errors: unknown[], location: ErrorLocation): AggregateError {
  const quoted = errors.slice(0, MAX_QUOTED).map(describe);
  if (errors.length > MAX_QUOTED) quoted.push(`and ${errors.length - MAX_QUOTED} more`);
  const message = `${quoted.join("; ")} ${label(location)}`;
  return Object.assign(new AggregateError(errors, message), { location });
}

/**
 * Gathers errors into one `AggregateError`, leaving out `null` and `undefined`. Gives `undefined`
 * when none is left.
 *
 * @example
 * ```ts
 * import { is, join } from "@troupe/mesh/errors";
 * import assert from "node:assert/strict";
 *
 * assert(is(join(new Error("flush"), undefined, new TypeError("close")), TypeError));
 * assert.equal(join(undefined, null), undefined);
 * ```
 */
export function join(...errors: unknown[]): AggregateError | undefined {
  const present = errors.filter((error) => error !== undefined && error !== null);
  if (present.length === 0) return undefined;
  const joined = aggregate(present.map(toError), callerOf(join));
  Error.captureStackTrace(joined, join);
  return joined;
}
