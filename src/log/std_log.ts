/** A bridge to `@std/log`. */
import { escapeText } from "./format.ts";
import { plainFields, plainText } from "./plain.ts";
import type { LogHandler } from "./types.ts";

/** What {@linkcode stdLogHandler} needs of a logger. Those of `@std/log` have it, as has `console`. */
export interface StdLogger {
  /** Takes a debug record. */
  debug(message: string, ...args: unknown[]): unknown;
  /** Takes an info record. */
  info(message: string, ...args: unknown[]): unknown;
  /** Takes a warning. */
  warn(message: string, ...args: unknown[]): unknown;
  /** Takes an error record. */
  error(message: string, ...args: unknown[]): unknown;
}

/**
 * A handler that writes to a `@std/log` logger. The fields, if there are any, are its one extra
 * argument, masked and safe for JSON.
 *
 * @example
 * ```ts
 * import { Mesh, stdLogHandler } from "@troupe/mesh";
 *
 * const mesh = new Mesh({ name: "shop", log: { handler: stdLogHandler(console) } });
 * ```
 */
export function stdLogHandler(logger: StdLogger): LogHandler {
  for (const level of ["debug", "info", "warn", "error"] as const) {
    if (typeof logger?.[level] === "function") continue;
    throw new TypeError(
      `Cannot make a log handler: the logger must have debug, info, warn and error, but lacks ${level}`,
    );
  }
  return ({ level, message, fields, caller }) => {
    const plain = plainFields(fields);
    if (caller !== undefined) plain.caller = caller;
    logger[level](escapeText(plainText(message)), ...(Object.keys(plain).length ? [plain] : []));
  };
}
