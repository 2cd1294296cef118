/** Swaps other libraries' errors for the application's own, as they are wrapped. */
import { type ErrorClass, matches, walk } from "./chain.ts";
import { ContextError } from "./context_error.ts";
import { aggregate } from "./join.ts";
import type { ErrorLocation } from "./location.ts";
import { describe, isError } from "./to_error.ts";

/** A foreign error, or a class of them. An empty one makes its entry void. */
export type MappedFrom = Error | ErrorClass | null | undefined;

/** Its replacement, or a class that is given the foreign message. An empty one voids the entry. */
export type MappedTo = Error | (new (message: string) => Error) | null | undefined;

type Table = Map<NonNullable<MappedFrom>, NonNullable<MappedTo>>;

/** Layers rebuilt above a foreign error. Any deeper, and the rest is replaced whole. */
const MAX_DEPTH = 200;

let table: Table = new Map();

/** Layers with a replacement directly beneath: wrapping them again must not map it again. */
const settled = new WeakSet<object>();
const isSettled = (error: unknown) => settled.has(error as object);

function add(to: Table, foreign: MappedFrom, own: MappedTo): void {
  if (foreign === undefined || foreign === null || own === undefined || own === null) return;
  for (const side of [foreign, own]) {
    if (isError(side) || (typeof side === "function" && side.prototype)) continue;
    throw new TypeError(
      `Cannot map errors: each side must be an error or an error class, but one is ${
        typeof side === "string" ? JSON.stringify(side) : describe(side)
      }`,
    );
  }
  to.set(foreign, own);
}

/**
 * Replaces the whole map that `wrap` and `wrapf` apply. Entries with an empty side are ignored.
 *
 * @example
 * ```ts
 * import { clearErrorMap, is, setErrorMap, wrap } from "@troupe/mesh/errors";
 * import assert from "node:assert/strict";
 *
 * const notFound = new Error("not found");
 * setErrorMap([[Deno.errors.NotFound, notFound]]);
 * const error = wrap(new Deno.errors.NotFound("os error 2"), "load user");
 * assert(is(error, notFound) && !is(error, Deno.errors.NotFound));
 * clearErrorMap();
 * ```
 */
export function setErrorMap(
  entries: Iterable<readonly [MappedFrom, MappedTo]> | null | undefined,
): void {
  const next: Table = new Map();
  const pairs = entries ?? [];
  const refuse = (value: unknown) =>
    new TypeError(
      `Cannot set the error map: it must be a Map or a list of [from, to] pairs, but has ${
        describe(value)
      }`,
    );
  if (typeof pairs[Symbol.iterator] !== "function") throw refuse(pairs);
  for (const pair of pairs) {
    if (Array.isArray(pair)) add(next, pair[0], pair[1]);
    else if (pair) throw refuse(pair);
  }
  table = next;
}

/** Adds one entry to the map, or overwrites it. Does nothing if a side is empty. */
export function mapError(from: MappedFrom, to: MappedTo): void {
  add(table, from, to);
}

/** Empties the map. */
export function clearErrorMap(): void {
  table = new Map();
}

/** The entry for this very error, else for its nearest class. */
function replacementFor(error: unknown): Error | undefined {
  let best: NonNullable<MappedFrom> | undefined;
  for (const from of table.keys()) {
    if (!matches(error, from)) continue;
    if (!best || from === error || matches((from as ErrorClass).prototype, best)) best = from;
  }
  const to = best && table.get(best);
  return typeof to === "function" ? new to(describe(error)) : to;
}

function translate(error: unknown, depth: number, done: Map<unknown, unknown>): unknown {
  if (done.has(error)) return done.get(error);
  let found: unknown;
  let replacement: Error | undefined;
  for (found of walk(error, isSettled)) if ((replacement = replacementFor(found))) break;
  if (!replacement) return error;
  // Set first, so that a cycle leads to the replacement and not back to the foreign error.
  done.set(error, replacement);
  if (found === error || depth > MAX_DEPTH) return replacement;

  // Our own layers and the other members of a group are worth keeping. Other wrappers go.
  let rebuilt: Error = replacement;
  const kind = Object.getPrototypeOf(error);
  if (kind === ContextError.prototype) {
    const { context, location, cause } = error as ContextError;
    rebuilt = new ContextError(context, { location, cause: translate(cause, depth + 1, done) });
  } else if (kind === AggregateError.prototype) {
    const group = error as AggregateError & { location?: ErrorLocation };
    const errors = group.errors.map((member) => translate(member, depth + 1, done));
    rebuilt = group.location
      ? aggregate(errors, group.location)
      : new AggregateError(errors, group.message);
    if ("cause" in group) rebuilt.cause = translate(group.cause, depth + 1, done);
  }
  done.set(error, rebuilt);
  return rebuilt;
}

/** Builds a layer over `error`, or over what the map makes of it. */
export function withMapped<T extends Error>(error: unknown, build: (cause: unknown) => T): T {
  const cause = table.size === 0 ? error : translate(error, 0, new Map());
  const layer = build(cause);
  if (!Object.is(cause, error)) settled.add(layer);
  return layer;
}
