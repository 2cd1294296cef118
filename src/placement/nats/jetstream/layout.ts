/** The streams and consumers that hold an application's durable subscriptions. */
import {
  AckPolicy,
  DiscardPolicy,
  type JetStreamManager,
  jetstreamManager,
  RetentionPolicy,
  StorageType,
  type StreamConfig,
} from "@nats-io/jetstream";
import type { NatsConnection } from "@nats-io/transport-node";
import { ServiceError } from "../../../../mod.ts";
import { checkPattern } from "../../../bus/topic.ts";
import type { Limits } from "../../durable/limits.ts";
import type { Queue } from "../../durable/queues.ts";
import type { Link } from "../link.ts";
import { digest } from "../subjects.ts";

/** The description of our streams. Its number rises when an older release would misread them. */
const FORMAT = "Troupe durable subscriptions, format 1";
export const NANOS_PER_MS = 1_000_000;

const NO_STREAM = 10059;
const NO_CONSUMER = 10014;
const NOT_ENABLED = [10039, 10076];
/** The name of the client's error for a broker without JetStream. */
const ABSENT = "JetStreamNotEnabled";

/**
 * The two packages may bring different releases of the client's core. Those work together, but their
 * types differ, and so do their error classes: errors are told apart by name and code here.
 */
export function forJetStream(connection: NatsConnection): Parameters<typeof jetstreamManager>[0] {
  return connection as never;
}

/** JetStream's number for an error, or 0. */
function codeOf(error: unknown): number {
  return Object(error).name === "StreamNotFoundError" ? NO_STREAM : Number(Object(error).code) || 0;
}

/** Whether nothing listens to what was asked: there is no such stream, or no JetStream. */
export function isAbsent(error: unknown): boolean {
  const { name, isNoResponders } = Object(error);
  return name === ABSENT || NOT_ENABLED.includes(codeOf(error)) ||
    (typeof isNoResponders === "function" && isNoResponders.call(error));
}

/** Gives undefined if JetStream answers with the error `code`. */
function unless<T>(code: number, request: Promise<T>): Promise<T | undefined> {
  return request.catch((error) => codeOf(error) === code ? undefined : Promise.reject(error));
}

/** A queue as its consumer's description, or an announcement, gives it. Throws for other text. */
export function parseQueue(text: string): Queue {
  const { key, topic, group } = JSON.parse(text);
  checkPattern(topic);
  if (!Array.isArray(JSON.parse(key))) throw new TypeError("It does not describe a queue");
  return { key, topic, group: typeof group === "string" ? group : undefined };
}

export class Layout {
  readonly #link: Link;
  readonly #limits: Limits;
  readonly #ids = new Map<string, string>();
  /** The work queue: a subject and a consumer for each subscription. */
  readonly queues: string;
  /** Parked messages, and the counts of failures. */
  readonly records: string;

  constructor(link: Link, limits: Limits) {
    this.#link = link;
    this.#limits = limits;
    this.queues = `troupe-queues-${link.subjects.app}`;
    this.records = `troupe-parked-${link.subjects.app}`;
  }

  /** Makes a request of JetStream's API, which fails as soon as the connection does. */
  async manage<T>(request: (manager: JetStreamManager) => Promise<T>): Promise<T> {
    try {
      return await this.#link.confirmed("reach JetStream", 0, async (connection) => {
        return await request(await jetstreamManager(forJetStream(connection), { checkAPI: false }));
      });
    } catch (error) {
      const cause = Object((error as Error).cause ?? error);
      // A server that has routes keeps silent, where one alone would say that it has no JetStream.
      if (cause.name !== "TimeoutError" || this.#link.hasJetStream) throw cause;
      throw Object.assign(new Error("no server answers for JetStream"), { name: ABSENT });
    }
  }

  /** A queue's consumer, and the last word of its subjects. */
  idOf({ key }: Queue): string {
    let id = this.#ids.get(key);
    if (id === undefined) this.#ids.set(key, id = digest(key));
    return id;
  }

  async ensureStreams(): Promise<void> {
    const { subjects } = this.#link;
    await this.#ensureStream(this.queues, {
      subjects: [subjects.stored("queue", "*")],
      retention: RetentionPolicy.Workqueue,
    });
    await this.#ensureStream(this.records, {
      subjects: [subjects.stored("parked", "*"), subjects.stored("failures", "*")],
    });
  }

  /** What an operator has set on a stream that exists, such as its replicas, stays. */
  async #ensureStream(name: string, config: Partial<StreamConfig>): Promise<void> {
    const room = { max_msgs_per_subject: this.#limits.maxMessages };
    const found = await unless(NO_STREAM, this.manage(({ streams }) => streams.info(name)));
    if (found === undefined) {
      const refusing = { discard: DiscardPolicy.New, discard_new_per_subject: true };
      const kept = { name, description: FORMAT, storage: StorageType.File };
      await this.manage(({ streams }) => streams.add({ ...config, ...room, ...refusing, ...kept }));
    } else if (found.config.description !== FORMAT) {
      throw new ServiceError(
        "durable",
        `Cannot use the stream "${name}": it is described as "${found.config.description}", and ` +
          `this release reads "${FORMAT}". Run the release that made it, or rename the application`,
      );
    } else if (found.config.max_msgs_per_subject < room.max_msgs_per_subject) {
      // It is never lowered: JetStream would delete the messages beyond the new limit.
      await this.manage(({ streams }) => streams.update(name, room));
    }
  }

  async ensureConsumer(queue: Queue): Promise<void> {
    const [stream, id] = [this.queues, this.idOf(queue)];
    const description = JSON.stringify(queue);
    const wanted = { description, ack_wait: this.#limits.lease * NANOS_PER_MS };
    const found = await unless(NO_CONSUMER, this.manage((js) => js.consumers.info(stream, id)));
    if (found === undefined) {
      await this.manage(({ consumers }) =>
        consumers.add(stream, {
          ...wanted,
          durable_name: id,
          filter_subject: this.#link.subjects.stored("queue", id),
          ack_policy: AckPolicy.Explicit,
          max_ack_pending: -1,
        })
      );
    } else if (
      found.config.description !== description || found.config.ack_wait !== wanted.ack_wait
    ) {
      await this.manage(({ consumers }) => consumers.update(stream, id, wanted));
    }
  }

  /** The queues of every node that has ever subscribed. */
  async discover(): Promise<Queue[]> {
    const listing = this.manage(({ consumers }) => Array.fromAsync(consumers.list(this.queues)));
    return (await unless(NO_STREAM, listing) ?? []).flatMap(({ config }) => {
      try {
        return parseQueue(config.description!);
      } catch {
        return []; // Someone else's consumer.
      }
    });
  }
}
