/**
 * The link between the gate and a runner: messages and three byte streams over one pair of pipes.
 * Each stream has its own window, so both ends always read, and a stalled stream blocks no other.
 */
import { concat, encode, type Sink } from "../io.ts";

export const STDIN = 0;
export const STDOUT = 1;
export const STDERR = 2;
const MESSAGE = 3;
/** Added to a stream's number: the frame's length field counts bytes that were consumed. */
const CREDIT = 4;
const HEADER = 5;
const WINDOW = 524_288;
const MAX_CHUNK = 131_072;
const decoder = new TextDecoder();

/** What the jail lets a program reach. */
export interface JailRules {
  /** Paths to read and execute. */
  read: string[];
  /** Paths to read and write. */
  write: string[];
  network: boolean;
}

/** A program to start. */
export interface Job {
  path: string;
  /** Its `argv[0]`. */
  name: string;
  args: string[];
  env: Record<string, string>;
  cwd: string;
  /** Whether what it leaves running may live on after it exits. */
  keepJobs: boolean;
}

/** The walls around a runner, as it finds them itself. */
export interface Walls {
  /** The Landlock version in force, or 0. */
  landlock: number;
  /** The permissions that it holds without any restriction. */
  unrestricted: string[];
}

/** What the gate says. Closing the pipe ends the job, its process tree and the runner. */
export type Order =
  | { type: "prepare"; jail: JailRules | undefined; temp: string }
  | { type: "run"; job: Job }
  | { type: "end of input" };

/** What a runner says. */
export type Report =
  | { type: "ready"; walls: Walls }
  /** The program's process group, for as long as it is that program's. */
  | { type: "group"; pid?: number }
  | { type: "exited"; code: number; reusable: boolean }
  | { type: "failed"; code: string; detail: string };

function frame(kind: number, length: number, payload?: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(HEADER + (payload?.length ?? 0));
  bytes[0] = kind;
  new DataView(bytes.buffer).setUint32(1, length);
  if (payload) bytes.set(payload, HEADER);
  return bytes;
}

/** One end of the link. */
export class Wire<In, Out> {
  /** Where each incoming stream goes. One without a sink is dropped. */
  sinks: (Sink | undefined)[] = [];
  readonly #write: Sink;
  #writing = Promise.resolve();
  readonly #delivering = [0, 1, 2].map(() => Promise.resolve());
  readonly #unconsumed = [0, 0, 0];
  readonly #uncredited = [0, 0, 0];
  #credited = Promise.withResolvers<void>();
  #ended = false;

  constructor(write: Sink) {
    this.#write = write;
  }

  #queue(bytes: Uint8Array): Promise<void> {
    // A broken pipe shows as the end of `listen`.
    return this.#writing = this.#writing.then(() => this.#write(bytes)).catch(() => {});
  }

  /** Sends a message, after everything sent before it. */
  say(message: Out): Promise<void> {
    const payload = encode(JSON.stringify(message));
    return this.#queue(frame(MESSAGE, payload.length, payload));
  }

  /** Sends bytes as fast as the other end consumes them, until `signal` aborts. */
  async send(stream: number, chunk: Uint8Array, signal?: AbortSignal): Promise<void> {
    for (let offset = 0; offset < chunk.length; offset += MAX_CHUNK) {
      while (this.#unconsumed[stream] >= WINDOW && !this.#ended) await this.#credited.promise;
      if (this.#ended || signal?.aborted) return;
      const part = chunk.subarray(offset, offset + MAX_CHUNK);
      this.#unconsumed[stream] += part.length;
      this.#queue(frame(stream, part.length, part));
    }
  }

  /** Resolves when the sinks have taken all that has arrived. */
  async delivered(): Promise<void> {
    await Promise.all(this.#delivering);
  }

  #wake(): void {
    this.#credited.resolve();
    this.#credited = Promise.withResolvers();
  }

  /** Reads until the other end closes. The chunks of `source` are kept. */
  async listen(source: AsyncIterable<Uint8Array>, hear: (message: In) => void): Promise<void> {
    let rest: Uint8Array = new Uint8Array();
    // A stream's bytes are passed on as they come, without waiting for the end of their frame.
    let [stream, owed] = [0, 0];
    try {
      for await (const chunk of source) {
        rest = rest.length > 0 ? concat([rest, chunk]) : chunk;
        while (rest.length >= (owed > 0 ? 1 : HEADER)) {
          if (owed > 0) {
            const part = rest.subarray(0, owed);
            [rest, owed] = [rest.subarray(part.length), owed - part.length];
            this.#deliver(stream, part);
            continue;
          }
          const kind = rest[0];
          const length = new DataView(rest.buffer, rest.byteOffset).getUint32(1);
          const end = HEADER + (kind === MESSAGE ? length : 0);
          if (rest.length < end) break;
          if (kind < MESSAGE) [stream, owed] = [kind, length];
          else if (kind === MESSAGE) hear(JSON.parse(decoder.decode(rest.subarray(HEADER, end))));
          else {
            this.#unconsumed[kind - CREDIT] -= length;
            this.#wake();
          }
          rest = rest.subarray(end);
        }
      }
    } finally {
      this.#ended = true;
      this.#wake();
    }
  }

  #deliver(stream: number, bytes: Uint8Array): void {
    const sink = this.sinks[stream];
    const credit = () => {
      if ((this.#uncredited[stream] += bytes.length) < WINDOW / 2) return;
      this.#queue(frame(CREDIT + stream, this.#uncredited[stream]));
      this.#uncredited[stream] = 0;
    };
    this.#delivering[stream] = this.#delivering[stream]
      .then(() => sink?.(bytes)).then(credit, credit);
  }
}
