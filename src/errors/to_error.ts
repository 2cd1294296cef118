/** Turns whatever was thrown into an `Error`. */

const MAX_LENGTH = 2000;

/** A short text for any value. Never throws. */
export function describe(value: unknown): string {
  try {
    if (typeof value === "string") return value;
    if (typeof value !== "object" || value === null) return String(value);
    const { message } = value as { message?: unknown };
    if (typeof message === "string" && message) return message;
    if (value instanceof Error) return String(value.name);
    return Deno.inspect(value, { depth: 2, breakLength: Infinity, compact: true })
      .slice(0, MAX_LENGTH);
  } catch {
    return "a value that cannot be shown";
  }
}

/** Whether `value` is an error, of this realm or another. Never throws. */
export function isError(value: unknown): value is Error {
  try {
    return value instanceof Error || Object.prototype.toString.call(value) === "[object Error]";
  } catch {
    return false;
  }
}

/** An error as it is; anything else described by a new `Error`, as its `cause`. Never throws. */
export function toError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(describe(thrown), { cause: thrown });
}
