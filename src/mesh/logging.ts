import type { LogFields, LogHandler, LogLevel, LogRecord } from "../log/mod.ts";

/** What tools may do with a mesh's log, beside writing to it. */
export interface Logging {
  /** The level in force. */
  readonly level: LogLevel;
  /** Also shows `listener` each record that passes the level. Gives the function that ends it. */
  tap(listener: LogHandler): () => void;
  /** Adds the fields that `provider` gives to each record. Gives the function that ends it. */
  enrich(provider: () => LogFields | undefined): () => void;
  /** Logs a record that was made elsewhere, such as in a Worker. */
  write(record: LogRecord): void;
}
