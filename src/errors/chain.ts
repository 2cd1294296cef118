/** Looks through an error's causes. */

/** A class of errors. */
export type ErrorClass<T = Error> = abstract new (...args: never[]) => T;

/** Ends the search of a chain whose getters invent links for ever. */
const MAX_LINKS = 100_000;

function linksOf(error: unknown): unknown[] {
  if (typeof error !== "object" || error === null) return [];
  try {
    const links = error instanceof AggregateError ? [...error.errors] : [];
    if (error instanceof SuppressedError) links.push(error.error, error.suppressed);
    const { cause } = error as Error;
    if (cause !== undefined) links.push(cause);
    return links;
  } catch {
    return [];
  }
}

/** Yields `error` and all beneath it, depth first, once each. Passes by what `skip` accepts. */
export function* walk(error: unknown, skip?: (error: unknown) => boolean): Generator<unknown> {
  const seen = new Set<unknown>();
  const pending = [error];
  while (pending.length > 0 && seen.size < MAX_LINKS) {
    const next = pending.pop();
    if (seen.has(next) || skip?.(next)) continue;
    seen.add(next);
    yield next;
    for (const link of linksOf(next).reverse()) pending.push(link);
  }
}

/** Whether `error` itself is `target`, or is of that class. */
export function matches(error: unknown, target: unknown): boolean {
  if (target === undefined || target === null) return false;
  try {
    return error === target || (typeof target === "function" && error instanceof target);
  } catch {
    return false;
  }
}

/** The error's `cause`: one layer down. Undefined if it has none. */
export function unwrap(error: unknown): unknown {
  try {
    return (error as Error | undefined)?.cause;
  } catch {
    return undefined;
  }
}

/**
 * Whether `target`, an instance or a class, is anywhere in the chain: the error itself, its `cause`,
 * the members of an `AggregateError`, or both halves of a `SuppressedError`.
 *
 * @example
 * ```ts
 * import { is, wrap } from "@troupe/mesh/errors";
 * import assert from "node:assert/strict";
 *
 * const full = new RangeError("disk full");
 * assert(is(wrap(full, "save"), full));
 * assert(is(wrap(full, "save"), RangeError));
 * ```
 */
export function is(error: unknown, target: Error | ErrorClass): boolean {
  return as(error, target) !== undefined;
}

/**
 * The first error in the chain that {@linkcode is} would match, with its type.
 *
 * @example
 * ```ts
 * import { as, wrap } from "@troupe/mesh/errors";
 * import assert from "node:assert/strict";
 *
 * class HttpError extends Error {
 *   status = 503;
 * }
 * assert.equal(as(wrap(new HttpError(), "fetch prices"), HttpError)?.status, 503);
 * ```
 */
export function as<T extends Error>(error: unknown, target: ErrorClass<T> | T): T | undefined {
  for (const link of walk(error)) if (matches(link, target)) return link as T;
  return undefined;
}
