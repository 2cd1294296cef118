import { jetstream, type MsgRequest, type PubAck, type StoredMsg } from "@nats-io/jetstream";
import type { Msg } from "@nats-io/transport-node";
import { type Context, MailboxFullError, ServiceError } from "../../../../mod.ts";
import { within } from "../../../actor/timing.ts";
import type { Limits } from "../../durable/limits.ts";
import { describeQueue, type Queue, type Routes } from "../../durable/queues.ts";
import type { Delivery, Parked, Parking, Store, Tally } from "../../durable/store.ts";
import { decode, encode } from "../../wire/mod.ts";
import type { Link } from "../link.ts";
import { Directory } from "./directory.ts";
import { forJetStream, isAbsent, Layout, NANOS_PER_MS } from "./layout.ts";
import { pull } from "./pull.ts";
import { readTally, writeTally } from "./tally.ts";

/** The bytes that a parked message needs beside its body. */
const PARKING_ROOM = 4096;
/** How long JetStream may take to confirm a message, in ms. */
const STORE_TIMEOUT = 10_000;
/** How long the broker has to forget a request, in ms. */
const WITHDRAWAL = 500;

/** A tally, and its place in the stream if it has been stored. */
interface StoredTally extends Tally {
  readonly seq: number | undefined;
}

/** What a parked message is stored as. */
interface Record {
  readonly parking: Parking;
  readonly queue: Queue;
  readonly body: Uint8Array;
}

/** Keeps queues in JetStream, for every node of an application. */
export class JetStreamStore implements Store {
  readonly #link: Link;
  readonly #layout: Layout;
  readonly #directory: Directory;
  /**
   * By queue, a request for messages that has been given up, until the broker has forgotten it. A
   * message that is given back before then may be offered to it, and come again only after its lease.
   */
  readonly #withdrawals = new Map<string, Promise<void>>();

  constructor(link: Link, limits: Limits) {
    this.#link = link;
    this.#layout = new Layout(link, limits);
    this.#directory = new Directory(link, this.#layout);
  }

  get limit(): number {
    return this.#link.limit - PARKING_ROOM;
  }

  open(ctx: Context, routes: Routes): Promise<void> {
    return this.#directory.open(ctx, routes);
  }

  append(queues: readonly Queue[], body: Uint8Array, what: string): Promise<void> {
    this.#link.require(`store ${what}`);
    const puts = queues.map((queue) => this.#put("queue", queue, body, `store ${what}`));
    return Promise.all(puts).then(() => {});
  }

  async #put(kind: "queue" | "parked", queue: Queue, bytes: Uint8Array, action: string) {
    try {
      await this.#store(this.#link.subjects.stored(kind, this.#layout.idOf(queue)), bytes, action);
    } catch (error) {
      if (!/maximum messages per subject/.test((error as Error).message)) throw error;
      throw new MailboxFullError(
        "durable",
        `Cannot ${action}: ${describeQueue(queue)} has as many messages ` +
          `${kind === "queue" ? "waiting" : kind} as it may. Let it catch up, or raise maxMessages`,
      );
    }
  }

  /** Stores a message. If there is no stream for it, as on a broker that is new, it makes one. */
  async #store(subject: string, bytes: Uint8Array, action: string): Promise<PubAck> {
    const send = () =>
      this.#link.confirmed(action, bytes.length, async (connection) => {
        return await jetstream(forJetStream(connection)).publish(subject, bytes, {
          timeout: STORE_TIMEOUT,
        });
      });
    try {
      return await send();
    } catch (error) {
      if (!isAbsent((error as Error).cause)) throw error;
      await this.#layout.ensureStreams().catch((cause) => {
        if (cause instanceof ServiceError) throw cause;
      });
      return await send();
    }
  }

  async *take(queue: Queue, most: number, signal: AbortSignal): AsyncGenerator<Delivery> {
    await this.#directory.enrol(queue);
    if (signal.aborted) return;
    const consumer = `${this.#layout.queues}.${this.#layout.idOf(queue)}`;
    const withdrawal = Promise.withResolvers<void>();
    const withdraw = () => this.#withdrawals.set(queue.key, withdrawal.promise);
    signal.addEventListener("abort", withdraw);
    try {
      for await (const message of pull(this.#link, consumer, most, signal)) {
        yield this.#delivery(queue, message);
      }
    } catch (error) {
      this.#directory.doubt(queue);
      throw error;
    } finally {
      signal.removeEventListener("abort", withdraw);
      // Being asked about a consumer makes the broker forget the requests that no one awaits.
      if (signal.aborted) await within(WITHDRAWAL, this.hasDue(queue));
      if (this.#withdrawals.get(queue.key) === withdrawal.promise) {
        this.#withdrawals.delete(queue.key);
      }
      withdrawal.resolve();
    }
  }

  /**
   * Failures are counted in a message of their own. JetStream's count of deliveries won't do: it
   * includes those that a stop cut short, and now and then it is 1 for a later one.
   */
  #delivery(queue: Queue, { reply = "", data: body }: Msg): Delivery {
    // The subject for acknowledgements ends in five numbers, and sometimes one more word.
    const words = reply.split(".");
    const [deliveries, sequence, , time] = words.slice(words.length === 9 ? 4 : 6);
    const subject = this.#link.subjects.stored("failures", `${sequence}-${time}`);
    const delivery = Number(deliveries);
    const mayBeSuspect = delivery > 1;
    let stored: Promise<StoredTally> | undefined;
    const read = () =>
      stored ??= this.#read({ last_by_subj: subject })
        .then((found) => ({ ...readTally(found?.string(), delivery), seq: found?.seq }));
    const forget = ({ seq }: StoredTally) => seq && this.#erase(seq).catch(() => {});
    const say = (text: string) => this.#link.send(reply, text);
    const ack = () => {
      say("+ACK");
      if (stored || mayBeSuspect) read().then(forget, () => {});
    };
    return {
      body,
      mayBeSuspect,
      tally: read,
      note: async (tally) => {
        const old = await read();
        const { seq } = await this.#store(subject, writeTally(tally, delivery), "count an attempt");
        stored = Promise.resolve({ ...tally, seq });
        await forget(old);
      },
      renew: () => say("+WPI"),
      ack,
      release: (delay) => {
        const text = delay === 0
          ? "-NAK"
          : `-NAK ${JSON.stringify({ delay: delay * NANOS_PER_MS })}`;
        const withdrawal = this.#withdrawals.get(queue.key);
        if (withdrawal) withdrawal.then(() => say(text));
        else say(text);
      },
      park: async (parking) => {
        const record: Record = { parking, queue, body };
        await this.#put("parked", queue, encode(record), "park a message");
        ack();
      },
    };
  }

  async hasDue(queue: Queue): Promise<boolean> {
    const [stream, id] = [this.#layout.queues, this.#layout.idOf(queue)];
    return (await this.#layout.manage((js) => js.consumers.info(stream, id))).num_pending > 0;
  }

  async *parked(): AsyncGenerator<Parked> {
    const subject = this.#link.subjects.stored("parked", "*");
    const next = (seq: number) => this.#read({ seq, next_by_subj: subject } as MsgRequest);
    for (let found, seq = 1; (found = await next(seq)); seq = found.seq + 1) {
      const record = toRecord(found);
      if (record) yield { id: String(found.seq), ...record.parking, body: record.body };
    }
  }

  async replay(id: number): Promise<boolean> {
    const found = await this.#read({ seq: id });
    const record = found && toRecord(found);
    if (!record) return false;
    await this.#put("queue", record.queue, record.body, "replay a message");
    await this.#erase(id);
    return true;
  }

  #read(request: MsgRequest): Promise<StoredMsg | null> {
    const { records } = this.#layout;
    return this.#layout.manage(({ streams }) => streams.getMessage(records, request))
      .catch((error) => {
        if (isAbsent(error) || error.name === "StreamNotFoundError") return null;
        throw error;
      });
  }

  #erase(sequence: number): Promise<unknown> {
    const { records } = this.#layout;
    return this.#layout.manage(({ streams }) => streams.deleteMessage(records, sequence, false));
  }
}

function toRecord({ data }: StoredMsg): Record | undefined {
  try {
    const record = decode(data) as Record;
    return record.body instanceof Uint8Array ? record : undefined;
  } catch {
    return undefined;
  }
}
