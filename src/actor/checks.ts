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
