/** A TCP connection with just the part of a Node socket that ssh2 uses. */
import { Buffer } from "node:buffer";
import { EventEmitter } from "node:events";
import { writeAll } from "../io.ts";
import { ByteQueue } from "./bytes.ts";

const HIGH_WATER = 262_144;
/** Our own writes wait at the high-water mark, so only a peer that never reads gets here. */
const MAX_UNSENT = 32 * 1_048_576;
/** Reads use the first until they fill it: most connections never move much. */
const READ_SIZES = [16_384, 262_144];

/** Gathers ssh2's many small writes into one for each turn, and tells writers when to wait. */
export class Socket extends EventEmitter {
  readonly remoteAddress: string;
  readonly _readableState = { ended: false };
  writable = true;
  destroyed = false;
  /** Whether listeners for "data" are done with it when they return, so it needs no copy. */
  lendsData = false;
  readonly #connection: Deno.TcpConn;
  readonly #unsent = new ByteQueue();
  #buffer = Buffer.alloc(READ_SIZES[0]);
  #peeked = 0;
  #alreadySent = 0;
  #flushing: Promise<void> | undefined;
  #progress = Promise.withResolvers<void>();

  constructor(connection: Deno.TcpConn) {
    super();
    this.#connection = connection;
    this.remoteAddress = connection.remoteAddr.hostname;
    connection.setNoDelay(true);
  }

  /**
   * Before ssh2 takes over: sends the `greeting` that it will write first, and reads until `enough`
   * holds for what has come, which ssh2 then gets too.
   */
  async peek(greeting: string, enough: (bytes: Buffer) => boolean): Promise<Buffer> {
    this.write(greeting);
    this.#alreadySent = greeting.length;
    const seen = () => this.#buffer.subarray(0, this.#peeked);
    while (this.#peeked < this.#buffer.length && !enough(seen())) {
      const count = await this.#read(this.#buffer.subarray(this.#peeked));
      if (count === null) break;
      this.#peeked += count;
    }
    return seen();
  }

  async #read(buffer: Uint8Array): Promise<number | null> {
    const count = await this.#connection.read(buffer).catch(() => null);
    if (count === null) this.destroy();
    return this.destroyed ? null : count;
  }

  /** Nothing is read before {@linkcode resume}, which ssh2 calls once. */
  pause(): void {}

  async resume(): Promise<void> {
    for (let count: number | null = this.#peeked; count !== null && this.writable;) {
      const bytes = this.#buffer.subarray(0, count);
      if (count === READ_SIZES[0]) this.#buffer = Buffer.alloc(READ_SIZES[1]);
      this.emit("data", this.lendsData ? bytes : Buffer.from(bytes));
      count = await this.#read(this.#buffer);
    }
  }

  /** Copies the bytes, and sends them soon. */
  write(data: Uint8Array | string): void {
    if (!this.writable) return;
    const bytes = typeof data === "string" ? Buffer.from(data) : data;
    const repeated = Math.min(this.#alreadySent, bytes.length);
    this.#alreadySent -= repeated;
    this.#unsent.add(repeated ? bytes.subarray(repeated) : bytes);
    if (this.#unsent.length > MAX_UNSENT) this.destroy();
    this.#flushing ??= Promise.resolve().then(() => this.#flush());
  }

  async #flush(): Promise<void> {
    try {
      while (this.#unsent.length > 0) {
        this.#progress.resolve();
        this.#progress = Promise.withResolvers();
        await writeAll(this.#connection, this.#unsent.take());
      }
    } catch {
      this.destroy();
    }
    this.#flushing = undefined;
  }

  /** Resolves when there is room for more, or the connection has ended. */
  async room(): Promise<void> {
    while (this.#unsent.length > HIGH_WATER && !this.destroyed) await this.#progress.promise;
  }

  /** Sends what waits, then closes. */
  end(): void {
    this.writable = false;
    Promise.resolve(this.#flushing).then(() => this.destroy());
  }

  destroy(): void {
    if (this.destroyed) return;
    this.destroyed = true;
    this.writable = false;
    this.#connection.close();
    this.#progress.resolve();
    // Not from inside ssh2's own call.
    queueMicrotask(() => this.emit("close"));
  }
}
