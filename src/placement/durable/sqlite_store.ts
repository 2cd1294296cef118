import type { DatabaseSync, StatementSync } from "node:sqlite";
import { type Context, MailboxFullError, ServiceUnavailableError } from "../../../mod.ts";
import { within } from "../../actor/timing.ts";
import { toError } from "../../errors/to_error.ts";
import type { Limits } from "./limits.ts";
import { describeQueue, type Queue, type Routes } from "./queues.ts";
import { LAPSED } from "./sqlite_file.ts";
import type { Delivery, Parked, Store, Tally } from "./store.ts";

/** How often a queue is looked at for what another process has put in it, in ms. */
const POLL = 500;
const DUE =
  "FROM messages WHERE queue = :key AND parking IS NULL AND due <= :now AND lease <= :now";

/** Keeps queues in one SQLite file, which several processes of one machine may share. */
export class SqliteStore implements Store {
  readonly limit: number = 16 * 1024 * 1024;
  readonly #openFile: () => DatabaseSync;
  readonly #limits: Limits;
  readonly #statements = new Map<string, StatementSync>();
  /** Those who wait for a message, with the key of their queue. */
  readonly #takers = new Map<() => void, string>();
  #db: DatabaseSync | undefined = undefined;

  constructor(openFile: () => DatabaseSync, limits: Limits) {
    this.#openFile = openFile;
    this.#limits = limits;
  }

  open(ctx: Context, routes: Routes): void {
    this.#db = this.#openFile();
    ctx.defer(() => this.#close());
    const known = new Set(routes.all.map(({ key }) => key));
    for (const { queue, waiting } of this.#sql("SELECT * FROM queues WHERE waiting > 0").all()) {
      if (known.has(queue as string)) continue;
      ctx.log.warn("stored messages have no subscriber here", { queue, messages: waiting });
    }
  }

  append(queues: readonly Queue[], body: Uint8Array, what: string): void {
    // Something may be published before the mesh has started, or after it has stopped.
    const wasClosed = this.#db === undefined;
    this.#db ??= this.#openFile();
    try {
      this.#atomically(() => {
        for (const queue of queues) {
          this.#checkRoom(queue, "waiting", `store ${what}`);
          this.#sql("INSERT INTO messages (queue, body) VALUES (?, ?)").run(queue.key, body);
        }
      });
    } catch (cause) {
      if (cause instanceof MailboxFullError) throw cause;
      const message = `Cannot store ${what}: ${toError(cause).message}`;
      throw new ServiceUnavailableError("durable", message, { cause });
    } finally {
      if (wasClosed) this.#close();
    }
    for (const { key } of queues) this.#wake(key);
  }

  async *take(queue: Queue, most: number, signal: AbortSignal): AsyncGenerator<Delivery> {
    const { key } = queue;
    const now = Date.now();
    if (!this.hasDue(queue)) return await this.#wait(key, now, signal);
    // Redeliveries come first, so that a backlog does not stretch their backoff.
    const rows = this.#atomically(() => {
      const rows = this.#sql(
        `SELECT id, failures, lease, body ${DUE} ORDER BY due DESC, id LIMIT :most`,
      )
        .all({ key, now, most }) as unknown as Row[];
      const lease = this.#sql("UPDATE messages SET lease = ? WHERE id = ?");
      for (const { id } of rows) lease.run(now + this.#limits.lease, id);
      return rows;
    });
    for (const row of rows.sort((a, b) => a.id - b.id)) yield this.#delivery(queue, row);
  }

  #atomically<T>(change: () => T): T {
    this.#sql("BEGIN IMMEDIATE").run();
    try {
      const result = change();
      this.#sql("COMMIT").run();
      return result;
    } finally {
      if (this.#db!.isTransaction) this.#sql("ROLLBACK").run();
    }
  }

  hasDue({ key }: Queue): boolean {
    return this.#sql(`SELECT 1 ${DUE} LIMIT 1`).get({ key, now: Date.now() }) !== undefined;
  }

  *parked(): Generator<Parked> {
    const next = "SELECT * FROM messages WHERE parking IS NOT NULL AND id > ? ORDER BY id LIMIT 1";
    for (let row, id = 0; (row = this.#sql(next).get(id)); id = row.id as number) {
      yield { id: String(row.id), ...JSON.parse(row.parking as string), body: row.body };
    }
  }

  replay(id: number): boolean {
    const row = this.#sql(
      `UPDATE messages SET parking = NULL, failures = 0, due = 0, lease = 0
       WHERE id = ? AND parking IS NOT NULL RETURNING queue`,
    ).all(id).at(0);
    if (row !== undefined) this.#wake(row.queue as string);
    return row !== undefined;
  }

  #delivery(queue: Queue, { id, failures, lease, body }: Row): Delivery {
    const set = (columns: string, ...values: (string | number)[]) => {
      this.#sql(`UPDATE messages SET ${columns} WHERE id = ?`).run(...values, id);
    };
    let tally: Tally = { failures, isSuspect: lease !== 0 };
    return {
      body,
      mayBeSuspect: tally.isSuspect,
      tally: () => tally,
      note(next) {
        set("failures = ?", next.failures);
        tally = next;
      },
      renew: () => set(`lease = iif(lease > ${LAPSED}, ?, lease)`, Date.now() + this.#limits.lease),
      ack: () => void this.#sql("DELETE FROM messages WHERE id = ?").run(id),
      release: (delay) => {
        const due = delay === 0 ? 0 : Date.now() + delay;
        set("lease = ?, due = ?", tally.isSuspect ? LAPSED : 0, due);
        this.#wake(queue.key);
      },
      park: (parking) => {
        this.#checkRoom(queue, "parked", "park a message");
        set("lease = 0, parking = ?", JSON.stringify(parking));
      },
    };
  }

  #checkRoom(queue: Queue, column: "waiting" | "parked", action: string): void {
    const count = this.#sql("SELECT * FROM queues WHERE queue = ?").get(queue.key)?.[column] ?? 0;
    if (count as number < this.#limits.maxMessages) return;
    throw new MailboxFullError(
      "durable",
      `Cannot ${action}: ${describeQueue(queue)} has ${count} messages ${column}. Let it catch ` +
        "up, or raise maxMessages",
    );
  }

  async #wait(key: string, now: number, signal: AbortSignal): Promise<void> {
    const next = this.#sql(
      "SELECT min(due) AS due FROM messages WHERE queue = ? AND parking IS NULL AND due > ?",
    ).get(key, now)!.due as number | null;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#takers.set(resolve, key);
    await within(Math.min((next ?? Infinity) - now, POLL), promise, signal);
    this.#takers.delete(resolve);
  }

  #wake(key: string): void {
    for (const [wake, wanted] of this.#takers) if (wanted === key) wake();
  }

  #sql(text: string): StatementSync {
    if (this.#db === undefined) throw new ServiceUnavailableError("durable", "The store is closed");
    let statement = this.#statements.get(text);
    if (statement === undefined) this.#statements.set(text, statement = this.#db.prepare(text));
    return statement;
  }

  #close(): void {
    this.#statements.clear();
    this.#db?.close();
    this.#db = undefined;
  }
}

interface Row {
  readonly id: number;
  readonly failures: number;
  readonly lease: number;
  readonly body: Uint8Array;
}
