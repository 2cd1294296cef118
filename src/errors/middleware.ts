/** The errors of the middleware that comes with Troupe. */
import { ServiceError, UnknownHandlerError } from "./runtime.ts";
import { describeIssue, type SchemaIssue } from "./schema_issue.ts";

/** A circuit breaker refused a call. The handler did not run. */
export class CircuitOpenError extends ServiceError {
  /** The name of the class. */
  override name = "CircuitOpenError";
}

/** A message did not match its schema. The handler did not run. */
export class InvalidMessageError extends ServiceError {
  /** The name of the class. */
  override name = "InvalidMessageError";
  /** What the schema found: the first 100 issues. */
  readonly issues: readonly SchemaIssue[];

  /** Makes the error; its message repeats the first 5 issues. */
  constructor(service: string, handler: string, issues: readonly SchemaIssue[]) {
    const lines = issues.slice(0, 5).map((issue) => describeIssue(issue).slice(0, 200));
    if (issues.length > lines.length) lines.push(`and ${issues.length - lines.length} more`);
    super(
      service,
      `The message for "${handler}" of "${service}" is not valid: ${lines.join("; ")}`,
    );
    // A library's own issues hold the whole input, which would reach the log with the error.
    this.issues = issues.slice(0, 100).map(({ message, path }) => ({
      message,
      path: path && Array.from(path, (step) => typeof step === "object" ? step.key : step),
    }));
  }
}

/** Whether the call itself was wrong, which says nothing about the service's health. */
export function isCallersFault(error: unknown): boolean {
  // By name too, since an error from another process is not always of its class.
  return error instanceof UnknownHandlerError ||
    (error instanceof Error && error.name === "InvalidMessageError");
}
