/** The loggers that a root hands out: each is two references, and shares all else. */
import { put, read, toPlain } from "./plain.ts";
import type { LogFields, Logger, LogLevel, LogRecord } from "./types.ts";

/** The levels in order. */
export const RANKS: Readonly<Record<LogLevel, number>> = {
  debug: 0,
  info: 1,
  warn: 2,
  error: 3,
  silent: 4,
};

/** What a logger needs of its root. */
export interface Outlet {
  /** The least rank that is logged. */
  rank: number;
  /** Whether records name their caller. */
  readonly caller: boolean;
  /** Takes a record that has passed the level. */
  emit(record: LogRecord): void;
}

/** A new object with the fields of both. An error or other value given as `extra` is kept too. */
export function merge(base: LogFields | undefined, extra: unknown): LogFields {
  const merged = { ...base };
  if (extra === undefined || extra === null) return merged;
  try {
    if (extra instanceof Error) merged.error = extra;
    else if (typeof extra !== "object" || Symbol.iterator in extra) merged.value = extra;
    else for (const key of Object.keys(extra)) put(merged, key, read(extra, key));
  } catch {
    merged.value = "[unreadable]";
  }
  return merged;
}

function callerOf(method: Logger["info"]): string | undefined {
  const holder: { stack?: unknown } = {};
  Error.captureStackTrace(holder, method);
  return /([^/\\(\s]+:\d+):\d+\)?$/m.exec(`${holder.stack}`)?.[1];
}

/** A logger with fields of its own. */
export class FieldLogger implements Logger {
  readonly #outlet: Outlet;
  readonly #fields: LogFields;

  constructor(outlet: Outlet, fields: LogFields) {
    this.#outlet = outlet;
    this.#fields = fields;
  }

  get debug(): Logger["debug"] {
    return this.#method("debug");
  }

  get info(): Logger["info"] {
    return this.#method("info");
  }

  get warn(): Logger["warn"] {
    return this.#method("warn");
  }

  get error(): Logger["error"] {
    return this.#method("error");
  }

  enabled(level: LogLevel): boolean {
    return level !== "silent" && RANKS[level] >= this.#outlet.rank;
  }

  child(fields: LogFields): Logger {
    return new FieldLogger(this.#outlet, merge(this.#fields, fields));
  }

  /** Bound, so that it can be passed on, as in `.catch(log.error)`. */
  #method(level: LogRecord["level"]): Logger["info"] {
    const method: Logger["info"] = (message, extra) => {
      if (this.#outlet.rank > RANKS[level]) return;
      const fields = merge(this.#fields, extra);
      const record: LogRecord = { time: new Date(), level, message, fields };
      if (typeof message !== "string") recover(record, message);
      if (this.#outlet.caller) record.caller = callerOf(method);
      this.#outlet.emit(record);
    };
    return method;
  }
}

/** Makes a proper record of a call such as `log.error(error)`. */
function recover(record: LogRecord, given: unknown): void {
  const plain = toPlain(given);
  const { message, stack } = Object(plain);
  if (typeof message === "string" && stack !== undefined) {
    record.message = message;
    record.fields.error ??= given;
  } else record.message = typeof plain === "string" ? plain : JSON.stringify(plain);
}
