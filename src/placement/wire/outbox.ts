import { RESOLVED } from "../../actor/timing.ts";
import { MAGIC, MAX_BYTES, VERSION } from "./format.ts";
import { describeFrame, type Frame, writeFrame } from "./frames.ts";
import { refusal, ValueWriter } from "./value_writer.ts";

const HEADER = 2;

/** How an {@linkcode Outbox} batches. */
export interface OutboxOptions {
  /** The most bytes of a batch, and so of a frame. Default: 64 MiB. */
  readonly limit?: number;
  /** A batch leaves at once when it has this many frames, so that both ends work. Default: 32. */
  readonly frames?: number;
}

/** Gathers the frames for one destination into batches, which leave within a few microtasks. */
export class Outbox {
  readonly #writer = new ValueWriter();
  readonly #send: (batch: Uint8Array<ArrayBuffer>) => void;
  readonly #most: number;
  /** The most bytes of a batch. */
  limit: number;
  /** How many frames it has taken. While `send` runs, they are all in that batch or earlier ones. */
  pushed = 0;
  #frames = 0;
  #isDue = false;

  /** `send` owns the bytes that it gets, and must not throw. */
  constructor(send: (batch: Uint8Array<ArrayBuffer>) => void, options: OutboxOptions = {}) {
    this.#send = send;
    this.limit = options.limit ?? MAX_BYTES;
    this.#most = options.frames ?? 32;
  }

  /** Encodes a frame now, and gives its size. After a `TypeError` or `RangeError`, none of it is sent. */
  push(frame: Frame): number {
    const writer = this.#writer;
    const before = writer.length;
    try {
      writer.allow(before === 0 ? this.limit : this.limit - HEADER, this.limit);
      if (before === 0) this.#writeHeader();
      writeFrame(writer, frame);
    } catch (error) {
      writer.length = before;
      throw refusal(describeFrame(frame), error);
    }
    if (writer.length > this.limit) {
      // It fits only in a batch of its own.
      writer.length = before;
      this.flush();
      return this.push(frame);
    }
    const size = writer.length - before;
    this.pushed++;
    if (++this.#frames >= this.#most || writer.length >= 65_536) this.flush();
    else if (!this.#isDue) this.#flushSoon();
    return size;
  }

  /** Answers the frame `id`. If the outcome can't cross, the answer is the error that says so. */
  answer(type: "reply" | "error", id: number, value: unknown): void {
    try {
      this.push({ type, id, value });
    } catch (error) {
      this.push({ type: "error", id, value: error });
    }
  }

  flush(): void {
    this.#frames = 0;
    if (this.#writer.length > 0) this.#send(this.#writer.take());
  }

  #writeHeader(): void {
    this.#writer.byte(MAGIC);
    this.#writer.byte(VERSION);
  }

  /** Waits while each microtask brings more frames. */
  async #flushSoon(): Promise<void> {
    this.#isDue = true;
    for (let frames = 0; frames !== this.#frames;) {
      frames = this.#frames;
      await RESOLVED;
    }
    this.#isDue = false;
    this.flush();
  }
}
