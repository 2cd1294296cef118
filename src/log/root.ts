/** The one place that holds a log's settings. */
import { formatJson, formatPretty, toJson } from "./format.ts";
import { FieldLogger, merge, type Outlet, RANKS } from "./logger.ts";
import { absorb, isTerminal, writeLine } from "./output.ts";
import { toPlain } from "./plain.ts";
import type {
  LogDestination,
  LogFields,
  Logger,
  LogHandler,
  LogLevel,
  LogOptions,
  LogRecord,
} from "./types.ts";

const FORMATS = ["pretty", "json"] as const;
const OPTIONS = ["level", "format", "handler", "destination", "fields", "caller"];

function refusal(what: string, required: string, actual: unknown): TypeError {
  const shown = actual === undefined ? "undefined" : toJson(toPlain(actual)).slice(0, 200);
  return new TypeError(`Cannot set the log ${what}: it must be ${required}, but is ${shown}`);
}

function choose<T extends string>(what: string, choices: readonly T[], given: unknown): T {
  const name = typeof given === "string" ? given.trim().toLowerCase() : undefined;
  if (choices.includes(name as T)) return name as T;
  throw refusal(what, `one of ${choices.join(", ")}`, given);
}

/** The level that `name` means, in any letter case. Throws a `TypeError` that lists the levels. */
export function parseLevel(name: unknown): LogLevel {
  return choose("level", Object.keys(RANKS) as LogLevel[], name);
}

/** Adds `item` to `set` until the result is called. */
function enlist<T>(set: Set<{ item: T }>, item: T): () => void {
  const entry = { item };
  set.add(entry);
  return () => void set.delete(entry);
}

/** A log: its level, format and destination. A change reaches every logger made from it. */
export class LogRoot {
  /** The logger that all others are children of. */
  readonly logger: Logger;
  readonly #outlet: Outlet;
  readonly #format: "pretty" | "json" | undefined;
  readonly #taps = new Set<{ item: LogHandler }>();
  readonly #providers = new Set<{ item: () => LogFields | undefined }>();
  #level: LogLevel = "info";
  #handler: LogHandler | undefined;
  #handlerFailed = false;
  #destination: LogDestination = Deno.stderr;
  #terminal: boolean | undefined;
  /** How many records are being delivered: more than one when a callback itself logs. */
  #depth = 0;

  /** Throws a `TypeError` for an option that is unknown or has a bad value. */
  constructor(options: LogOptions = {}) {
    if (typeof options !== "object" || options === null) {
      throw refusal("options", 'an object such as { level: "debug" }', options);
    }
    for (const key of Object.keys(options)) {
      if (!OPTIONS.includes(key)) throw refusal("option", `one of ${OPTIONS.join(", ")}`, key);
    }
    const { level = "info", format, handler, destination, fields = {}, caller = false } = options;
    if (typeof fields !== "object" || fields === null || Array.isArray(fields)) {
      throw refusal("fields", "an object", fields);
    }
    if (typeof caller !== "boolean") throw refusal("caller option", "true or false", caller);
    if (format !== undefined) this.#format = choose("format", FORMATS, format);
    this.#outlet = { rank: RANKS.info, caller, emit: (record) => this.#deliver(record, true) };
    this.logger = new FieldLogger(this.#outlet, merge(undefined, fields));
    this.setLevel(level);
    this.setHandler(handler);
    if (destination !== undefined) this.setDestination(destination);
  }

  /** The least serious level that is logged. */
  get level(): LogLevel {
    return this.#level;
  }

  /** Sets the level, whose name may be in any letter case. */
  setLevel(level: LogLevel): void {
    this.#level = parseLevel(level);
    this.#outlet.rank = RANKS[this.#level];
  }

  /** Sends records to `handler`, or with `undefined` to the destination again. */
  setHandler(handler: LogHandler | undefined): void {
    if (handler !== undefined && typeof handler !== "function") {
      throw refusal("handler", "a function that takes a record", handler);
    }
    this.#handler = handler;
    this.#handlerFailed = false;
  }

  /** Sets where lines go while there is no handler. The old destination is not closed. */
  setDestination(destination: LogDestination): void {
    if (typeof destination !== "function" && typeof destination?.writeSync !== "function") {
      const required = "a function that takes a line, or have writeSync as Deno.stderr does";
      throw refusal("destination", required, destination);
    }
    this.#destination = destination;
    this.#terminal = undefined;
  }

  /** Shows `listener` each record that passes the level, until the result is called. */
  tap(listener: LogHandler): () => void {
    return enlist(this.#taps, listener);
  }

  /** Adds the provider's fields to each record, under its own, until the result is called. */
  enrich(provider: () => LogFields | undefined): () => void {
    return enlist(this.#providers, provider);
  }

  /** Logs a record that was made elsewhere, as it is, if it passes the level. Never throws. */
  write(record: LogRecord): void {
    try {
      const { level, message, fields, caller } = record;
      if (!this.logger.enabled(level)) return;
      // JSON turns a date into text.
      const given = new Date(record.time);
      const time = Number.isNaN(given.getTime()) ? new Date() : given;
      const copy: LogRecord = { time, level, message: `${message}`, fields: merge({}, fields) };
      if (typeof caller === "string") copy.caller = caller;
      this.#deliver(copy, false);
    } catch { /* It was not a record. */ }
  }

  #deliver(record: LogRecord, local: boolean): void {
    // What a callback logs goes straight to the destination, and what that logs is dropped:
    // otherwise a handler that logs would never return.
    if (this.#depth > 1) return;
    const nested = this.#depth++ > 0;
    try {
      if (nested) return this.#print(record);
      if (local && this.#providers.size > 0) this.#provide(record);
      if (this.#handler) this.#handle(this.#handler, record);
      else this.#print(record);
      for (const { item: listener } of this.#taps) {
        try {
          absorb(listener(record));
        } catch { /* The record has been logged. */ }
      }
    } finally {
      this.#depth--;
    }
  }

  #provide(record: LogRecord): void {
    for (const { item: provider } of this.#providers) {
      try {
        const extra = provider();
        if (extra) record.fields = { ...extra, ...record.fields };
      } catch { /* The record is worth more than the extra fields. */ }
    }
  }

  #handle(handler: LogHandler, record: LogRecord): void {
    const fallBack = (error: unknown) => {
      if (!this.#handlerFailed) {
        this.#handlerFailed = true;
        const message = "the log handler failed; records that it refuses are written here";
        this.#print({ time: new Date(), level: "error", message, fields: { error } });
      }
      this.#print(record);
    };
    try {
      absorb(handler(record), fallBack);
    } catch (error) {
      fallBack(error);
    }
  }

  #print(record: LogRecord): void {
    const terminal = this.#terminal ??= isTerminal(this.#destination);
    const pretty = this.#format ? this.#format === "pretty" : terminal;
    try {
      const line = pretty ? formatPretty(record, terminal && !Deno.noColor) : formatJson(record);
      writeLine(this.#destination, line);
    } catch { /* A handler spoiled the record before it threw, or the stack is exhausted. */ }
  }
}
