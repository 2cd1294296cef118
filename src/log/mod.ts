/** A structured logger. */
export { type Plain, type PlainObject, toPlain } from "./plain.ts";
export { LogRoot, parseLevel } from "./root.ts";
export { type StdLogger, stdLogHandler } from "./std_log.ts";
export type {
  LogDestination,
  LogFields,
  Logger,
  LogHandler,
  LogLevel,
  LogOptions,
  LogRecord,
} from "./types.ts";
