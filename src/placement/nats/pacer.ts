import type { NatsConnection } from "@nats-io/transport-node";
import { within } from "../../actor/timing.ts";

/** After this many bytes the broker is asked to confirm them, and at four times as many, awaited. */
const STRETCH = 1024 * 1024;
const MAX_AHEAD = 4 * STRETCH;

type Outgoing = [
  subject: string,
  bytes: Uint8Array | string | undefined,
  reply: string | undefined,
];

/**
 * Gives the client messages no faster than the broker takes them, for as long as one connection
 * lasts. The client's pings wait behind all that it has, so a burst would look like a dead broker.
 */
export class Pacer {
  readonly #connection: NatsConnection;
  readonly #warn: (error: unknown) => void;
  /** It is bounded by the calls that may be unanswered. */
  readonly #held: Outgoing[] = [];
  #ahead = 0;
  #confirming: Promise<void> | undefined = undefined;

  constructor(connection: NatsConnection, warn: (error: unknown) => void) {
    this.#connection = connection;
    this.#warn = warn;
  }

  send(subject: string, bytes?: Uint8Array | string, reply?: string): void {
    if (this.#ahead >= MAX_AHEAD) this.#held.push([subject, bytes, reply]);
    else this.#publish(subject, bytes, reply);
  }

  #publish(subject: string, bytes?: Uint8Array | string, reply?: string): void {
    try {
      this.#connection.publish(subject, bytes, reply === undefined ? undefined : { reply });
      this.#ahead += bytes?.length ?? 0;
      if (this.#ahead >= STRETCH) this.#confirming ??= this.#confirm();
    } catch (error) {
      this.#warn(error);
    }
  }

  async #confirm(): Promise<void> {
    const sent = this.#ahead;
    await this.#connection.flush().catch(() => {}); // The link hears of the loss, and closes this.
    this.#ahead -= sent;
    this.#confirming = this.#ahead >= STRETCH ? this.#confirm() : undefined;
    while (this.#held.length > 0 && this.#ahead < MAX_AHEAD) this.#publish(...this.#held.shift()!);
  }

  /** Resolves once the client has everything, or the broker has taken nothing for `patience` ms. */
  async drain(patience: number): Promise<void> {
    while (this.#held.length > 0 && await within(patience, this.#confirming!));
  }

  /** Drops what it holds, as the client does when it loses its connection. */
  close(): void {
    this.#held.length = 0;
    this.#ahead = -Infinity;
  }
}
