/** The recent past, in bounded memory. Readers keep only a position, so none can make it grow. */
import type { Context, DeadLetter, LogRecord } from "../../mod.ts";
import { plainFields, plainText, toPlain } from "../log/plain.ts";

/** One thing that happened, frozen as JSON. */
export interface Entry {
  readonly id: number;
  /** The name of its event in a stream. */
  readonly event: string;
  readonly service: unknown;
  readonly level?: LogRecord["level"];
  readonly json: string;
}

/** The most characters that one journal holds. */
const MAX_SIZE = 2_000_000;
const MAX_LOGS = 1000;
const MAX_DEAD_LETTERS = 100;

/** The last `capacity` entries, numbered from 1. */
export class Journal {
  /** Called after each new entry. */
  readonly readers: Set<() => void> = new Set();
  readonly #entries: (Entry | undefined)[] = [];
  readonly #capacity: number;
  #size = 0;
  #first = 1;
  #last = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** The id of the oldest entry that is still here. */
  get first(): number {
    return this.#first;
  }

  /** The id of the newest entry, or 0. */
  get last(): number {
    return this.#last;
  }

  add(event: string, service: unknown, data: object, level?: Entry["level"]): void {
    const id = this.#last + 1;
    const json = JSON.stringify({ id, ...data });
    this.#size += json.length;
    while (this.#first < id && (id - this.#first >= this.#capacity || this.#size > MAX_SIZE)) {
      const slot = this.#first++ % this.#capacity;
      this.#size -= this.#entries[slot]!.json.length;
      this.#entries[slot] = undefined;
    }
    this.#entries[id % this.#capacity] = { id, event, service, level, json };
    this.#last = id;
    for (const wake of this.readers) wake();
  }

  /** The entries after the one numbered `id`, oldest first. */
  *after(id: number): Generator<Entry> {
    for (let next = Math.max(id + 1, this.#first); next <= this.#last; next++) {
      yield this.#entries[next % this.#capacity]!;
    }
  }
}

/** Keeps the mesh's recent log records, masked as in the log itself. */
export function recordLogs(ctx: Context): Journal {
  const journal = new Journal(MAX_LOGS);
  ctx.defer(ctx.mesh.logging.tap(({ time, level, message, caller, fields: raw }) => {
    const fields = plainFields(raw);
    const record = { time: time.toISOString(), level, message: plainText(message), caller, fields };
    journal.add("log", fields.service, record, level);
  }));
  return journal;
}

/** Keeps recent dead letters. A mailbox can shed millions, so it copies only so many a second. */
export function recordDeadLetters(ctx: Context): Journal {
  const journal = new Journal(MAX_DEAD_LETTERS);
  let second = 0;
  let copied = 0;
  ctx.defer(ctx.mesh.events.on("dead letter", (letter: DeadLetter) => {
    const now = Date.now();
    if (Math.abs(now - second) >= 1000) [second, copied] = [now, 0];
    if (copied++ >= MAX_DEAD_LETTERS) return;
    const { service, handler = null, topic = null, reason, message, error } = letter;
    const time = new Date(now).toISOString();
    const details = { message: toPlain(message), error: toPlain(error) };
    journal.add("dead letter", service, { time, service, handler, topic, reason, ...details });
  }));
  return journal;
}
