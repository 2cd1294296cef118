/**
 * Allowlisted commands and one folder, for services and for SSH users. No shell is ever involved,
 * and programs run behind Deno's permissions and, on Linux, in a kernel jail.
 *
 * @module
 */
export type { AllowedCommand, Allowlist } from "./allowlist.ts";
export { LockboxError, type LockboxErrorCode } from "./errors.ts";
export type { FileMatch } from "./files/glob.ts";
export type { FileInfo } from "./files/info.ts";
export {
  type CommandResult,
  type CommandStatus,
  Lockbox,
  type OperationOptions,
  type RunOptions,
  type SpawnedCommand,
} from "./lockbox.ts";
export { type LockboxHandlers, lockboxService, type LockboxServiceOptions } from "./service.ts";
export type { LockboxOptions } from "./settings.ts";
export { type SshHandlers, sshService, type SshServiceOptions } from "./ssh/service.ts";
export type { LockboxInput } from "./streams.ts";
