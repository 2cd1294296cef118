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
  EACCES: "permission denied",
  EPERM: "permission denied",
  EEXIST: "file exists",
  EISDIR: "is a directory",
  ENOTDIR: "not a directory",
  ENOTEMPTY: "directory not empty",
  ENOSPC: "no space left on device",
  EDQUOT: "disk quota exceeded",
  EFBIG: "file too large",
  EROFS: "read-only file system",
  ENAMETOOLONG: "file name too long",
  ELOOP: "too many levels of symbolic links",
  EXDEV: "cannot move between file systems; copy, then remove",
  EBUSY: "device or resource busy",
  EMFILE: "too many open files",
  EIO: "input/output error",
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
  const message = code && SYSTEM_MESSAGES[code];
  if (message) return new LockboxError("file-error", message, { cause });
  return new LockboxError("unavailable", "internal error; see the audit log", { cause });
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
