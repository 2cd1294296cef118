/** What the durable service needs of SQLite or JetStream. */
import type { Context, Meta, Publication } from "../../../mod.ts";
import { decode, encode, MalformedError } from "../wire/mod.ts";
import type { Queue, Routes } from "./queues.ts";

/** Why a message was parked. */
export interface Parking {
  readonly service: string;
  readonly handler: string;
  readonly error: string;
  readonly attempts: number;
  /** When, in ISO 8601. */
  readonly time: string;
}

/** What is known of a message's attempts. */
export interface Tally {
  /** How many have failed, or were counted in advance and never ended. */
  readonly failures: number;
  /** Whether the last may have ended with its process or its service. */
  readonly isSuspect: boolean;
}

/** A stored message that this process holds on lease, until `ack`, `release` or `park`. */
export interface Delivery {
  readonly body: Uint8Array;
  /** False if it is surely no suspect, so that its tally need not be read before an attempt. */
  readonly mayBeSuspect: boolean;
  tally(): Tally | Promise<Tally>;
  /** Stores a new tally. If this process dies before it lets go, the message is a suspect. */
  note(tally: Tally): void | Promise<void>;
  renew(): void;
  ack(): void;
  /** Gives it back, due after `delay` ms. */
  release(delay: number): void;
  /** Throws, and parks nothing, if there is no room. */
  park(parking: Parking): void | Promise<void>;
}

export interface Parked extends Parking {
  readonly id: string;
  readonly body: Uint8Array;
}

export interface Store {
  /** The most bytes of a body. */
  readonly limit: number;
  /** Opens the store until `ctx` ends. It may add queues that it finds to `routes`. */
  open(ctx: Context, routes: Routes): void | Promise<void>;
  append(queues: readonly Queue[], body: Uint8Array, what: string): void | Promise<void>;
  /** Leases up to `most` messages that are due. It may wait a while for them, until `signal`. */
  take(queue: Queue, most: number, signal: AbortSignal): AsyncIterable<Delivery>;
  /** Whether a message is due that no process holds. */
  hasDue(queue: Queue): boolean | Promise<boolean>;
  /** The parked messages, oldest first. */
  parked(): Iterable<Parked> | AsyncIterable<Parked>;
  replay(id: number): boolean | Promise<boolean>;
}

/** What a body holds. */
export interface Stored {
  readonly topic: string;
  readonly message: unknown;
  readonly meta: Meta | undefined;
}

export function toBody({ topic, message, meta }: Publication, limit: number): Uint8Array {
  return encode({ topic, message, meta }, `the message on "${topic}"`, limit);
}

export function fromBody(body: Uint8Array): Stored {
  const stored = decode(body) as Stored | undefined;
  if (typeof stored?.topic === "string") return stored;
  throw new MalformedError("it names no topic");
}

/** {@linkcode fromBody} for a report, which an unreadable message must not prevent. */
export function peek(body: Uint8Array): { topic: string; message: unknown } {
  try {
    const { topic, message } = fromBody(body);
    return { topic, message };
  } catch {
    return { topic: "", message: body };
  }
}
