/** Checks of options. Each error says what failed, what was required, and the actual value. */

/** The longest delay that `setTimeout` honours, in ms: nearly 25 days. */
const LONGEST_DELAY = 2 ** 31 - 1;

/** How many senders, or receivers, may wait at one mailbox or channel unless told otherwise. */
export const MAX_WAITING = 65_536;

/** A short description of a value, for an error message. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 80));
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  return Array.isArray(value) ? "an array" : "an object";
}

export function invalid(what: string, required: string, value: unknown): TypeError {
  return new TypeError(`${what} must be ${required}, but is ${show(value)}`);
}

export function isDuration(value: unknown): boolean {
  return typeof value === "number" && value >= 0 && (value <= LONGEST_DELAY || value === Infinity);
}

export function checkDuration(what: string, value: unknown): void {
  if (value === undefined || isDuration(value)) return;
  throw invalid(what, `a number of ms from 0 to ${LONGEST_DELAY}, or Infinity`, value);
}

export function checkCount(what: string, value: unknown, least: number): void {
  if (value === undefined || (Number.isInteger(value) && value as number >= least)) return;
  throw invalid(what, `a whole number of at least ${least}`, value);
}

export function checkChoice(what: string, value: unknown, choices: readonly string[]): void {
  if (value === undefined || choices.includes(value as string)) return;
  throw invalid(what, `one of ${choices.map(show).join(", ")}`, value);
}

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== "function") throw invalid(what, "a function", value);
}

export function checkFlag(what: string, value: unknown): void {
  if (value === undefined || typeof value === "boolean") return;
  throw invalid(what, "true or false", value);
}

/** Throws unless `value` is an object with no other keys. `deno run` checks no types, nor typos. */
export function checkKeys(what: string, value: unknown, keys: readonly string[]): void {
  if (value === undefined) return;
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw invalid(what, `an object with any of ${keys.join(", ")}`, value);
  }
  for (const key of Object.keys(value)) {
    if (!keys.includes(key)) throw invalid(`${what}: each key`, `one of ${keys.join(", ")}`, key);
  }
}

/** Throws unless `value` is an object in which each of `methods` is a function or missing. */
export function checkMethods(what: string, value: unknown, methods: readonly string[]): void {
  if (typeof value !== "object" || value === null) {
    throw invalid(what, `an object with any of the methods ${methods.join(", ")}`, value);
  }
  for (const key of methods) {
    const method = Reflect.get(value, key);
    if (method !== undefined) checkFunction(`${what}'s ${key}`, method);
  }
}

/** Throws unless `signal` is one, or is missing. As for `fetch`, `null` counts as missing. */
export function checkSignal(signal: unknown): void {
  if (signal === undefined || signal === null || signal instanceof AbortSignal) return;
  throw invalid("The option signal", "an AbortSignal, such as controller.signal", signal);
}
