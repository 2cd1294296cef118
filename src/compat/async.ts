/**
 * The part of `@std/async` that Troupe uses. Timers are the global ones, looked up at each call, so
 * that `FakeTime` governs them.
 */

/** Options for {@linkcode delay}. */
export interface DelayOptions {
  /** Ends the wait, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Whether the wait keeps the process alive. Default: true. */
  persistent?: boolean;
}

/** Options for {@linkcode deadline}. */
export interface DeadlineOptions {
  /** Ends the wait, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** A longer timer would overflow and fire at once. */
const LONGEST_TIMER = 0x7fff_ffff;

/** Resolves after `ms` milliseconds. */
export function delay(ms: number, options: DelayOptions = {}): Promise<void> {
  const { signal, persistent = true } = options;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    let timer: number;
    const cancel = () => {
      clearTimeout(timer);
      reject(signal!.reason);
    };
    const wait = (left: number) => {
      const step = Math.min(left, LONGEST_TIMER);
      timer = Number(setTimeout(() => {
        if (left > step) return wait(left - step);
        signal?.removeEventListener("abort", cancel);
        resolve();
      }, step));
      if (!persistent) Deno.unrefTimer(timer);
    };
    wait(ms > 0 ? Math.floor(ms) : 0);
    signal?.addEventListener("abort", cancel, { once: true });
  });
}

/** Settles as `p` does, or rejects with a `DOMException` named `TimeoutError` after `ms`. */
export async function deadline<T>(
  p: Promise<T>,
  ms: number,
  options: DeadlineOptions = {},
): Promise<T> {
  const limited = options.signal ? abortable(p, options.signal) : p;
  if (!(ms < Number.MAX_SAFE_INTEGER)) return await limited;
  return await abortable(limited, AbortSignal.timeout(ms));
}

/** Settles as `p` does, or rejects with the signal's reason. */
export function abortable<T>(p: Promise<T>, signal: AbortSignal): Promise<T>;
/** Yields what `p` does, or throws the signal's reason. */
export function abortable<T>(p: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T>;
export function abortable<T>(
  p: Promise<T> | AsyncIterable<T>,
  signal: AbortSignal,
): Promise<T> | AsyncGenerator<T> {
  return Symbol.asyncIterator in p ? iterateUntil(p, signal) : waitUntil(p, signal);
}

function waitUntil<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = () => reject(signal.reason);
    if (signal.aborted) cancel();
    else signal.addEventListener("abort", cancel, { once: true });
    promise.finally(() => signal.removeEventListener("abort", cancel)).then(resolve, reject);
  });
}

async function* iterateUntil<T>(source: AsyncIterable<T>, signal: AbortSignal): AsyncGenerator<T> {
  signal.throwIfAborted();
  const iterator = source[Symbol.asyncIterator]();
  try {
    for (;;) {
      const step = await waitUntil(Promise.resolve(iterator.next()), signal);
      if (step.done) return step.value;
      yield step.value;
    }
  } finally {
    await iterator.return?.();
  }
}
