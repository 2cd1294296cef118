import { invalid } from "../actor/checks.ts";

/** A dotted name on the bus, with the type of its messages. */
export interface Topic<T = unknown> {
  /** The name, such as `order.placed`, or a pattern, such as `order.*`. */
  readonly name: string;
  /** Carries the type; it is never set. */
  readonly message?: T;
}

const WORD = String.raw`[^\s\p{Cc}.*>]+`;
const NAME = new RegExp(String.raw`^${WORD}(\.${WORD})*$`, "u");
const PATTERN = new RegExp(String.raw`^((${WORD}|\*)\.)*(${WORD}|\*|>)$`, "u");
const MAX_LENGTH = 255;

/**
 * Names a topic. In a subscription, `*` stands for one word, and a final `>` for one or more.
 *
 * @example
 * ```ts
 * import { topic } from "@troupe/mesh";
 *
 * const placed = topic<{ id: number }>("order.placed");
 * const anyOrderEvent = topic<{ id: number }>("order.>");
 * ```
 */
export function topic<T = void>(name: string): Topic<T> {
  checkPattern(name);
  return Object.freeze({ name });
}

export function nameOf(topic: Topic | string): string {
  return typeof topic === "string" ? topic : topic?.name;
}

export function checkPattern(name: unknown): void {
  if (typeof name === "string" && name.length <= MAX_LENGTH && PATTERN.test(name)) return;
  const required = `words without spaces, joined by dots, of at most ${MAX_LENGTH} characters ` +
    `("*" only as a whole word, ">" only as the last)`;
  throw invalid("A topic", required, name);
}

export function checkPublishable(name: string): void {
  checkPattern(name);
  if (isWild(name)) throw invalid("A topic to publish on", "free of wildcards", name);
}

export function isWild(pattern: string): boolean {
  return !NAME.test(pattern);
}

/** Whether a subscription to `pattern` gets what is published on `name`. */
export function matches(pattern: string, name: string): boolean {
  const wanted = pattern.split(".");
  const words = name.split(".");
  const fits = wanted.at(-1) === ">"
    ? words.length >= wanted.length
    : words.length === wanted.length;
  return fits && wanted.every((word, at) => word === words[at] || word === "*" || word === ">");
}
