/** Between the library's web streams and the gate's plain functions. */
import { LockboxError } from "./errors.ts";
import { concat, encode, type Sink } from "./io.ts";

/** The most that is collected in memory, for each stream. */
export const MAX_COLLECTED = 64 * 1024 * 1024;

/** Bytes to upload, or to give to a command. Text is sent as UTF-8. */
export type LockboxInput = string | Uint8Array | Blob | AsyncIterable<Uint8Array>;

/** The input in chunks. */
export async function* chunksFrom(input: LockboxInput): AsyncGenerator<Uint8Array> {
  if (typeof input === "string") yield encode(input);
  else if (input instanceof Uint8Array) yield input;
  else if (input instanceof Blob) yield* input.stream();
  else if (Symbol.asyncIterator in Object(input)) yield* checked(input);
  else refuse();
}

async function* checked(input: AsyncIterable<unknown>): AsyncGenerator<Uint8Array> {
  try {
    for await (const chunk of input) yield chunk instanceof Uint8Array ? chunk : refuse();
  } catch (cause) {
    if (cause instanceof LockboxError) throw cause;
    throw new LockboxError("cancelled", "the input failed before its end", { cause });
  }
}

function refuse(): never {
  const forms = "a string, a Uint8Array, a Blob or a stream of Uint8Arrays";
  throw new LockboxError("invalid", `input must be ${forms}`);
}

/** Gathers chunks, up to {@linkcode MAX_COLLECTED}. `remedy` names the streaming way. */
export function collector(remedy: string): { sink: Sink; bytes(): Uint8Array<ArrayBuffer> } {
  const chunks: Uint8Array[] = [];
  let size = 0;
  return {
    sink(chunk) {
      if ((size += chunk.length) > MAX_COLLECTED) {
        const message = `more than ${MAX_COLLECTED} bytes to collect; use ${remedy}`;
        return Promise.reject(new LockboxError("too-large", message));
      }
      chunks.push(chunk.slice());
      return Promise.resolve();
    },
    bytes: () => concat(chunks),
  };
}

/** A readable stream, and the sink that fills it no faster than it is read. */
export class Outlet {
  readonly stream: ReadableStream<Uint8Array>;
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  #wanted = Promise.withResolvers<void>();
  #open = true;

  /** Once the reader has cancelled, chunks are dropped. */
  constructor(onCancel?: () => Promise<void>) {
    this.stream = new ReadableStream<Uint8Array>({
      start: (controller) => void (this.#controller = controller),
      pull: () => this.#wanted.resolve(),
      cancel: () => {
        this.#open = false;
        this.#wanted.resolve();
        return onCancel?.();
      },
    }, { highWaterMark: 262_144, size: (chunk) => chunk.length });
  }

  readonly sink: Sink = async (chunk) => {
    while (this.#open && this.#controller.desiredSize! <= 0) {
      await (this.#wanted = Promise.withResolvers()).promise;
    }
    if (this.#open) this.#controller.enqueue(chunk.slice());
  };

  /** Ends the stream, with an error if one is given. */
  end(error?: unknown): void {
    if (!this.#open) return;
    this.#open = false;
    this.#wanted.resolve();
    if (error) this.#controller.error(error);
    else this.#controller.close();
  }
}
