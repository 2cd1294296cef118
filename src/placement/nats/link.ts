import type {
  Msg,
  NatsConnection,
  NodeConnectionOptions,
  Subscription,
} from "@nats-io/transport-node";
import {
  type Context,
  type Logger,
  MailboxFullError,
  ServiceUnavailableError,
} from "../../../mod.ts";
import { MAX_WAITING } from "../../actor/checks.ts";
import { within } from "../../actor/timing.ts";
import { toError } from "../../errors/to_error.ts";
import { decodeFrames, type Frame, MalformedError } from "../wire/mod.ts";
import { dial, REMINDER } from "./dial.ts";
import { Pacer } from "./pacer.ts";
import type { Subjects } from "./subjects.ts";

/** The most bytes of publications that the broker has yet to confirm. */
const MAX_UNCONFIRMED = 64 * 1024 * 1024;
/** How long a stop waits for each answer of the broker, in ms. */
const FAREWELL = 1000;

/** A subscription that is made again on each new connection. */
export interface Listener {
  /** Ends it, and resolves once what was already on its way has been heard. */
  end(): Promise<unknown>;
}

interface Interest {
  readonly subject: string;
  readonly queue: string | undefined;
  readonly hear: (message: Msg) => void;
  subscription?: Subscription;
}

/** Whether the broker says that no one listens to what was sent. */
export function isUnheard(message: Msg): boolean {
  return message.data.length === 0 && message.headers?.code === 503;
}

/** The connection to the broker. The client drops what it is given while that is down; this won't. */
export class Link {
  readonly subjects: Subjects;
  readonly #options: NodeConnectionOptions;
  readonly #log: Logger;
  readonly #interests = new Set<Interest>();
  readonly #watchers = new Set<(isUp: boolean) => void>();
  readonly #unconfirmed = new Set<(error: Error) => void>();
  #unconfirmedBytes = 0;
  #connection: NatsConnection | undefined = undefined;
  #pacer: Pacer | undefined = undefined;
  #nextFlush: Promise<void> | undefined = undefined;
  #lastWarning = -Infinity;
  isUp = false;
  /** The most bytes of one message: the server's `max_payload`. */
  limit: number = 1024 * 1024;
  malformed = 0;

  constructor(subjects: Subjects, options: NodeConnectionOptions, log: Logger) {
    this.subjects = subjects;
    this.#options = options;
    this.#log = log;
  }

  /** Connects, and stays connected until `ctx` ends. */
  async open(ctx: Context): Promise<void> {
    const { app, node, inboxes } = this.subjects;
    const naming = { name: `${app} ${node}`, inboxPrefix: `${inboxes}${node}` };
    const connection = this.#connection = await dial({ ...this.#options, ...naming }, ctx);
    const watching = this.#watch(connection, ctx);
    ctx.defer(async () => {
      await this.#pacer?.drain(FAREWELL);
      if (this.isUp) await within(FAREWELL, connection.flush());
      this.#connection = undefined;
      this.#turn(false);
      await connection.close();
      await watching;
    });
    for (const interest of this.#interests) this.#subscribe(interest);
    this.#turn(true);
    ctx.log.info("connected to NATS", { server: connection.getServer(), node });
  }

  async #watch(connection: NatsConnection, ctx: Context): Promise<void> {
    for await (const status of connection.status()) {
      if (this.#connection !== connection) continue;
      if (status.type === "disconnect" && this.isUp) {
        this.#turn(false);
        ctx.log.warn("lost NATS; reconnecting", { server: status.server });
      } else if (status.type === "reconnect") {
        this.#turn(true);
        ctx.log.info("reconnected to NATS", { server: status.server });
      } else if (status.type === "error") this.#warn("NATS reports an error", status.error);
    }
    if (this.#connection !== connection) return;
    this.#turn(false);
    ctx.mesh.fail(ctx.name, await connection.closed() ?? new Error("The NATS client has closed"));
  }

  #turn(isUp: boolean): void {
    this.isUp = isUp;
    this.#pacer?.close();
    const warn = (error: unknown) => this.#warn("could not send to NATS", error);
    this.#pacer = isUp ? new Pacer(this.#connection!, warn) : undefined;
    this.limit = this.#connection?.info?.max_payload ?? this.limit;
    const lost = new Error("the connection to NATS was lost");
    if (!isUp) { for (const fail of this.#unconfirmed) fail(lost); }
    for (const watcher of [...this.#watchers]) watcher(isUp);
  }

  /** Whether the server itself runs JetStream. If not, another of its cluster still may. */
  get hasJetStream(): boolean {
    return this.#connection?.info?.jetstream === true;
  }

  /** Tells of each loss and gain of the connection. Gives the function that ends that. */
  watch(watcher: (isUp: boolean) => void): () => void {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  /** The client. Throws while it is not connected; `action` follows "Cannot". */
  require(action: string): NatsConnection {
    if (this.isUp) return this.#connection!;
    const message = `Cannot ${action}: there is no connection to NATS at ${this.#options.servers}`;
    throw new ServiceUnavailableError("cluster", message);
  }

  /** Sends what it is harmless to lose, or what will be missed by one who waits for an answer. */
  send(subject: string, bytes?: Uint8Array | string, reply?: string): void {
    this.#pacer?.send(subject, bytes, reply);
  }

  /** Resolves once the broker has seen all that the client has. Callers of one moment share a ping. */
  flush(): Promise<void> {
    return this.#nextFlush ??= Promise.resolve().then(() => {
      this.#nextFlush = undefined;
      return this.require("reach the broker").flush();
    });
  }

  /**
   * Sends `size` bytes by `send`, whose promise is the broker's confirmation. It throws, with
   * nothing sent, if the link is down or too much is unconfirmed, and rejects if the link goes down.
   */
  confirmed<T>(action: string, size: number, send: (to: NatsConnection) => Promise<T>): Promise<T> {
    const connection = this.require(action);
    const { size: count } = this.#unconfirmed;
    if (count >= MAX_WAITING || this.#unconfirmedBytes >= MAX_UNCONFIRMED) {
      const backlog = `${count} messages of ${this.#unconfirmedBytes} bytes wait for NATS`;
      throw new MailboxFullError("cluster", `Cannot ${action}: ${backlog}. Await each publish`);
    }
    const sending = send(connection);
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const end = () => this.#unconfirmed.delete(fail) && (this.#unconfirmedBytes -= size);
    const fail = (cause: unknown) => {
      end();
      const message = `Cannot ${action}: ${toError(cause).message}`;
      reject(new ServiceUnavailableError("cluster", message, { cause }));
    };
    this.#unconfirmed.add(fail);
    this.#unconfirmedBytes += size;
    sending.then((result) => (end(), resolve(result)), fail);
    return promise;
  }

  /** Subscribes. Whatever `hear` throws makes the message count as malformed. */
  listen(subject: string, hear: (message: Msg) => void, queue?: string): Listener {
    const interest: Interest = { subject, queue, hear };
    this.#interests.add(interest);
    this.#subscribe(interest);
    return {
      end: async () => {
        const { subscription } = interest;
        if (!this.#interests.delete(interest) || subscription?.isClosed() !== false) return;
        if (this.isUp && await within(FAREWELL, subscription.drain())) return;
        subscription.unsubscribe();
      },
    };
  }

  #subscribe(interest: Interest): void {
    if (this.#connection?.isClosed() !== false) return;
    interest.subscription = this.#connection.subscribe(interest.subject, {
      queue: interest.queue,
      callback: (error, message) => {
        if (error) return this.#log.error("NATS ended a subscription", { error });
        try {
          interest.hear(message);
        } catch (error) {
          this.malformed++;
          this.#warn("dropped a malformed message", error, { malformed: this.malformed });
        }
      },
    });
  }

  /** The frames of a message, all of which must pass `isExpected`. */
  frames<F extends Frame>(message: Msg, isExpected: (frame: Frame) => boolean): F[] {
    const frames = decodeFrames(message.data);
    if (frames.every(isExpected)) return frames as F[];
    throw new MalformedError("it has a frame that does not belong on its subject");
  }

  /** Where the answer to a message goes. That is never outside the application's inboxes. */
  replyTo({ reply }: Msg): string {
    if (reply?.startsWith(this.subjects.inboxes)) return reply;
    throw new MalformedError("it names no inbox of the application for the answer");
  }

  #warn(message: string, error: unknown, fields?: object): void {
    if (Math.abs(Date.now() - this.#lastWarning) < REMINDER) return;
    this.#lastWarning = Date.now();
    this.#log.warn(message, { ...fields, error });
  }
}
