/**
 * Errors that record where they were made and wrapped, ways to look through a chain of causes, and
 * the runtime's own errors.
 *
 * @module
 */
export { as, type ErrorClass, is, unwrap } from "./chain.ts";
export { ContextError, type ContextErrorOptions } from "./context_error.ts";
export {
  clearErrorMap,
  mapError,
  type MappedFrom,
  type MappedTo,
  setErrorMap,
} from "./error_map.ts";
export { join } from "./join.ts";
export type { ErrorLocation } from "./location.ts";
export { CircuitOpenError, InvalidMessageError } from "./middleware.ts";
export type { SchemaIssue } from "./schema_issue.ts";
export { wrap, wrapf } from "./wrap.ts";
export * from "./runtime.ts";
