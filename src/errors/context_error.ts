/** Errors that say where they were made. */
import { callerOf, type ErrorLocation, label } from "./location.ts";
import { describe } from "./to_error.ts";

/** Options for {@linkcode ContextError}. */
export interface ContextErrorOptions extends ErrorOptions {
  /** The place to record, where it is not the caller's: for rebuilding an error from data. */
  location?: ErrorLocation;
}

/**
 * An error that records the file, line and function that made it.
 *
 * @example
 * ```ts
 * import { ContextError } from "@troupe/mesh/errors";
 * import assert from "node:assert/strict";
 *
 * function readConfig() {
 *   return new ContextError("config file missing");
 * }
 * assert.match(readConfig().message, /^config file missing \[.+:\d+ in readConfig\]$/);
 * ```
 */
export class ContextError extends Error {
  /** This layer's own words, without its cause or its location. */
  readonly context: string;
  /** Where this layer was made. */
  readonly location: ErrorLocation;

  /** The full message is `message`, then that of `options.cause` if given, then the location. */
  constructor(message: string, options?: ContextErrorOptions) {
    const location = options?.location ?? callerOf(new.target);
    const context = describe(message ?? "");
    const inner = options && "cause" in options ? describe(options.cause) : "";
    super(`${context}${context && inner && ": "}${inner} ${label(location)}`.trimStart(), options);
    this.context = context;
    this.location = location;
  }

  static {
    Object.defineProperty(this.prototype, "name", {
      value: "ContextError",
      writable: true,
      configurable: true,
    });
  }
}
