/** Byte plumbing on plain functions and iterables, which cost nothing to load. */

/** Takes a chunk, and resolves when it is done with it: the memory may then be used again. */
export type Sink = (chunk: Uint8Array) => Promise<void>;

/** The streams of one request. */
export interface Stdio {
  /** Each chunk is valid until the next is asked for. */
  input: AsyncIterable<Uint8Array>;
  stdout: Sink;
  stderr: Sink;
  /** Aborts when the request is given up. */
  signal: AbortSignal;
}

const encoder = new TextEncoder();

/** Text as UTF-8. */
export function encode(text: string): Uint8Array<ArrayBuffer> {
  return encoder.encode(text);
}

/** The chunks as one array. */
export function concat(chunks: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

/** Reads to the end. Each chunk is valid until the next is asked for. */
export async function* chunksOf(
  source: { read(buffer: Uint8Array): Promise<number | null> },
): AsyncGenerator<Uint8Array> {
  let buffer = new Uint8Array(65_536);
  for (let count; (count = await source.read(buffer)) !== null;) {
    yield buffer.subarray(0, count);
    if (count === buffer.length && count < 1_048_576) buffer = new Uint8Array(count * 4);
  }
}

/** Writes the whole chunk. */
export async function writeAll(
  target: { write(chunk: Uint8Array): Promise<number> },
  chunk: Uint8Array,
): Promise<void> {
  for (let offset = 0; offset < chunk.length;) offset += await target.write(chunk.subarray(offset));
}

/** Settles as `work` does, or rejects as soon as `signal` aborts. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** The same chunks, but a wait for the next one ends when `signal` aborts. */
export async function* untilAborted(
  source: AsyncIterable<Uint8Array>,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const iterator = source[Symbol.asyncIterator]();
  try {
    for (;;) {
      const { done, value } = await unlessAborted(iterator.next(), signal);
      if (done) return;
      yield value;
    }
  } finally {
    // Not awaited: it queues behind a read that may never end.
    iterator.return?.().catch(() => {});
  }
}

/** Calls `action` when `signal` aborts, until the result is disposed. */
export function onAbort(signal: AbortSignal | undefined, action: () => void): Disposable {
  if (signal?.aborted) action();
  else signal?.addEventListener("abort", action, { once: true });
  return { [Symbol.dispose]: () => signal?.removeEventListener("abort", action) };
}

/** Resolves after `ms`. `@std/async` has the same, but loading it would slow `lockbox shell`. */
export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
