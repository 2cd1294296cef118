/** A TCP connection as the stream that ssh2 expects. */
import { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import { writeAll } from "../io.ts";

const READ_SIZE = 262_144;
const HIGH_WATER = 1_048_576;
/** Our own writes wait at the high-water mark, so only a peer that never reads gets here. */
const MAX_UNSENT = 32 * 1_048_576;

/** Gathers ssh2's many small writes into one for each turn, and tells writers when to wait. */
export class Socket extends Duplex {
  readonly remoteAddress: string;
  readonly #connection: Deno.TcpConn;
  readonly #buffer = Buffer.allocUnsafeSlow(READ_SIZE);
  #queue: Uint8Array[] = [];
  #unsent = 0;
  #flushing: Promise<void> | undefined;
  #progress = Promise.withResolvers<void>();

  constructor(connection: Deno.TcpConn) {
    super({ allowHalfOpen: false });
    this.#connection = connection;
    this.remoteAddress = connection.remoteAddr.hostname;
    connection.setNoDelay(true);
  }

  override _read(): void {
    this.#connection.read(this.#buffer).then(
      (count) => this.push(count === null ? null : Buffer.from(this.#buffer.subarray(0, count))),
      () => this.destroy(),
    );
  }

  override _write(chunk: Uint8Array, _encoding: string, done: () => void): void {
    this.#queue.push(chunk);
    if ((this.#unsent += chunk.length) > MAX_UNSENT) this.destroy();
    this.#flushing ??= Promise.resolve().then(() => this.#flush());
    done();
  }

  async #flush(): Promise<void> {
    try {
      while (this.#queue.length > 0) {
        const bytes = Buffer.concat(this.#queue);
        this.#queue = [];
        await writeAll(this.#connection, bytes);
        this.#unsent -= bytes.length;
        this.#progress.resolve();
        this.#progress = Promise.withResolvers();
      }
    } catch {
      this.destroy();
    }
    this.#flushing = undefined;
  }

  /** Resolves when there is room for more, or the connection has ended. */
  async room(): Promise<void> {
    while (this.#unsent > HIGH_WATER && !this.destroyed) await this.#progress.promise;
  }

  override _final(done: () => void): void {
    Promise.resolve(this.#flushing).then(() => {
      done();
      this.destroy();
    });
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#connection.close();
    this.#progress.resolve();
    done(error);
  }
}
