/** What a log is made of. */

/** How much is logged, from everything to nothing. */
export type LogLevel = "debug" | "info" | "warn" | "error" | "silent";

/** Named values that go with a message. A service's name is the field `service`. */
export type LogFields = Record<string, unknown>;

/** One entry of the log. */
export interface LogRecord {
  /** When it was logged. */
  time: Date;
  /** How serious it is. */
  level: Exclude<LogLevel, "silent">;
  /** What happened. */
  message: string;
  /** The logger's fields and the call's, as they were given: nothing is masked yet. */
  fields: LogFields;
  /** `file:line` of the call, if the option `caller` is on. */
  caller?: string;
}

/** Takes records, in place of the built-in formats and destination. */
export type LogHandler = (record: LogRecord) => void;

/** Where lines go: a file such as `Deno.stderr`, or a function given each line without its `\n`. */
export type LogDestination =
  | { writeSync(bytes: Uint8Array): number; isTerminal?(): boolean }
  | ((line: string) => void);

/** How to log. */
export interface LogOptions {
  /** The least serious level that is logged. Default: `"info"`. */
  level?: LogLevel;
  /** Default: `"pretty"` if the destination is a terminal, otherwise `"json"`. */
  format?: "pretty" | "json";
  /** Takes every record, in place of `format` and `destination`. */
  handler?: LogHandler;
  /** Default: `Deno.stderr`. */
  destination?: LogDestination;
  /** Fields of every record. */
  fields?: LogFields;
  /** Whether to record the file and line of each call, at the cost of a stack trace. */
  caller?: boolean;
}

/** Writes to the log. No call throws, whatever it is given. */
export interface Logger {
  /** Logs detail that helps to find a fault. */
  debug(message: string, fields?: LogFields): void;
  /** Logs normal operation. */
  info(message: string, fields?: LogFields): void;
  /** Logs trouble that was survived. */
  warn(message: string, fields?: LogFields): void;
  /** Logs a failure. Put the error in the field `error`. */
  error(message: string, fields?: LogFields): void;
  /** Whether a call at this level would be logged. */
  enabled(level: LogLevel): boolean;
  /** A logger that adds `fields` to each record. */
  child(fields: LogFields): Logger;
}
