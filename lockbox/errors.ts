/** The errors that a client may see: they hold no host path and no stack. */

/** Why the lockbox refused a request, or could not finish it. */
export type LockboxErrorCode =
  | "invalid"
  | "not-allowed"
  | "outside-root"
  | "not-found"
  | "file-error"
  | "too-large"
  | "busy"
  | "timeout"
  | "cancelled"
  | "unavailable";

/** A refusal or a failure. Its message is safe to show to a client; its `cause` may not be. */
export class LockboxError extends Error {
  /** Always `"LockboxError"`. */
  override readonly name: string = "LockboxError";
  /** The kind of failure. */
  readonly code: LockboxErrorCode;

  /** Makes an error of the kind `code`. */
  constructor(code: LockboxErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

const SYSTEM_MESSAGES: Record<string, string> = {
  EPERM: "permission denied",
  EXDEV: "cannot move between file systems; copy, then remove",
};

/** The name of a system error, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" && code.startsWith("E") ? code : undefined;
}

/** Turns anything thrown into what a client may be told. */
export function toLockboxError(cause: unknown): LockboxError {
  if (cause instanceof LockboxError) return cause;
  const code = systemCode(cause);
  if (code === "ENOENT") {
    return new LockboxError("not-found", "no such file or directory", { cause });
  }
  // Deno's message is the system's own words, the number, and then the call with its host paths.
  const words = messageOf(cause).match(/^([A-Za-z -]+|Input\/output error) \(os error \d+\)/)?.[1];
  const message = SYSTEM_MESSAGES[code ?? ""] ?? words?.toLowerCase();
  if (message) return new LockboxError("file-error", message, { cause });
  return new LockboxError("unavailable", "internal error; see the audit log", { cause });
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
