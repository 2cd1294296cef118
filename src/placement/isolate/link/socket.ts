/** Packets over the socket between a host and a keeper: a length, a kind, and the bytes. */
import type { Duplex } from "node:stream";
import { decode, encode, MAX_BYTES } from "../../wire/mod.ts";

const HEADER = 5;
const [BATCH, NOTE] = [0, 1];

export interface PacketListener {
  /** A batch of the wire protocol. */
  batch(bytes: Uint8Array): void;
  /** A value that is meant for the other end itself. */
  note(value: unknown): void;
  closed(): void;
}

export class PacketSocket {
  readonly #socket: Duplex;
  readonly #listener: PacketListener;
  readonly #header = new Uint8Array(HEADER);
  /** What is being filled: the header, or a body. */
  #target = this.#header;
  #filled = 0;

  constructor(socket: Duplex, listener: PacketListener) {
    this.#socket = socket;
    this.#listener = listener;
    socket.on("data", (chunk) => this.#read(chunk));
    socket.on("error", () => {}); // "close" follows.
    socket.on("close", () => listener.closed());
  }

  sendBatch(batch: Uint8Array): void {
    this.#write(BATCH, batch);
  }

  sendNote(value: unknown, written?: () => void): void {
    this.#write(NOTE, encode(value), written);
  }

  #write(kind: number, body: Uint8Array, written?: () => void): void {
    if (!this.#socket.writable) return written?.();
    const packet = new Uint8Array(HEADER + body.length);
    new DataView(packet.buffer).setUint32(0, body.length, true);
    packet[4] = kind;
    packet.set(body, HEADER);
    this.#socket.write(packet, written);
  }

  #read(chunk: Uint8Array): void {
    while (chunk.length > 0) {
      const target = this.#target;
      const part = chunk.subarray(0, target.length - this.#filled);
      target.set(part, this.#filled);
      chunk = chunk.subarray(part.length);
      if ((this.#filled += part.length) < target.length) return;
      this.#filled = 0;
      if (target === this.#header) {
        const length = new DataView(target.buffer).getUint32(0, true);
        if (length > MAX_BYTES) return void this.#socket.destroy();
        this.#target = new Uint8Array(length);
      } else {
        this.#target = this.#header;
        if (this.#header[4] === BATCH) this.#listener.batch(target);
        else this.#listener.note(decode(target));
      }
    }
  }
}
