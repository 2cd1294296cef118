import { ChannelClosedError } from "../errors/runtime.ts";
import { checkCount, checkKeys, checkSignal, MAX_WAITING } from "./checks.ts";
import { type Linked, List } from "./list.ts";
import { RESOLVED } from "./timing.ts";

/** The size of a {@linkcode Channel}. */
export interface ChannelOptions {
  /** How many values it holds. With 0, the default, each send waits for a receive. */
  capacity?: number;
  /** How many senders, and how many receivers, may wait at once. Default: 65,536. */
  maxWaiting?: number;
}

/** Options of a wait. */
export interface WaitOptions {
  /** Gives up the wait. */
  signal?: AbortSignal;
}

/** The answer of {@linkcode Channel.tryReceive}. */
export type ChannelReceiveResult<T> =
  | { state: "ok"; value: T }
  | { state: "empty" }
  | { state: "closed" };

/** A buffered value, a waiting sender with its value, or a waiting receiver. */
interface Entry<T> extends Linked<Entry<T>> {
  value: T;
  resolve(value: T): void;
  reject(error: unknown): void;
}

function entry<T>(value: T, resolve: (value: T) => void, reject: (e: unknown) => void): Entry<T> {
  return { previous: undefined, next: undefined, value, resolve, reject };
}

function ignore(): void {}

/** For `select`: waits for a value with callbacks, and gives the function that stops waiting. */
export let listen: <T>(
  channel: Channel<T>,
  onValue: (value: T) => void,
  onClose: (reason: unknown) => void,
) => () => void;

/**
 * A bounded queue between async tasks.
 *
 * @example
 * ```ts
 * import { Channel } from "@troupe/mesh";
 *
 * const numbers = new Channel<number>({ capacity: 2 });
 * await numbers.send(1);
 * numbers.close();
 * for await (const number of numbers) console.log(number);
 * ```
 */
export class Channel<T> implements AsyncIterable<T>, Disposable {
  readonly #capacity: number;
  readonly #maxWaiting: number;
  readonly #buffer = new List<Entry<T>>();
  readonly #senders = new List<Entry<T>>();
  readonly #receivers = new List<Entry<T>>();
  #closed: { reason: unknown } | undefined;

  static {
    listen = (channel, onValue, onClose) => {
      const receiver = entry(undefined as never, onValue, onClose);
      channel.#enqueue(channel.#receivers, receiver);
      return () => {
        const receivers = channel.#receivers;
        if (receiver.previous || receivers.first === receiver) receivers.remove(receiver);
      };
    };
  }

  /** Makes an open, empty channel. */
  constructor(options: ChannelOptions = {}) {
    checkKeys("A channel's options", options, ["capacity", "maxWaiting"]);
    const { capacity = 0, maxWaiting = MAX_WAITING } = options;
    checkCount("A channel's capacity", capacity, 0);
    checkCount("A channel's maxWaiting", maxWaiting, 1);
    this.#capacity = capacity;
    this.#maxWaiting = maxWaiting;
  }

  /** How many values it holds at most. */
  get capacity(): number {
    return this.#capacity;
  }

  /** How many values it holds now. */
  get size(): number {
    return this.#buffer.size;
  }

  /** Whether it has been closed. It may still hold values. */
  get closed(): boolean {
    return this.#closed !== undefined;
  }

  /** Resolves once the value is buffered or received. Rejects if the channel closes first. */
  send(value: T, options?: WaitOptions): Promise<void> {
    if (options?.signal?.aborted) return Promise.reject(options.signal.reason);
    if (this.closed) return Promise.reject(unsent(value));
    if (this.trySend(value)) return RESOLVED;
    return this.#wait(this.#senders, value, options?.signal).then(ignore);
  }

  /** Sends without waiting, and says whether that was possible. */
  trySend(value: T): boolean {
    if (this.closed) return false;
    const receiver = this.#receivers.shift();
    if (receiver !== undefined) receiver.resolve(value);
    else if (this.size < this.#capacity) this.#buffer.push(entry(value, ignore, ignore));
    else return false;
    return true;
  }

  /** Gives the next value. Rejects once the channel is closed and empty. */
  receive(options?: WaitOptions): Promise<T> {
    if (options?.signal?.aborted) return Promise.reject(options.signal.reason);
    const result = this.tryReceive();
    if (result.state === "ok") return Promise.resolve(result.value);
    return this.#wait(this.#receivers, undefined as T, options?.signal);
  }

  /** Receives without waiting. */
  tryReceive(): ChannelReceiveResult<T> {
    const sender = this.#senders.shift();
    if (sender !== undefined) {
      sender.resolve(undefined as T); // Not with its value, which may be a promise.
      this.#buffer.push(sender);
    }
    const next = this.#buffer.shift();
    if (next !== undefined) return { state: "ok", value: next.value };
    return { state: this.closed ? "closed" : "empty" };
  }

  /**
   * Refuses further sends, and those that wait. Buffered values can still be received; after them
   * receivers get `reason`, if one is given, and otherwise iteration ends.
   */
  close(...reason: [reason?: unknown]): void {
    if (this.closed) return;
    const error = reason.length > 0 ? reason[0] : new Ended("Cannot receive from a closed channel");
    this.#closed = { reason: error };
    for (let one; (one = this.#senders.shift());) one.reject(unsent(one.value));
    for (let one; (one = this.#receivers.shift());) one.reject(error);
  }

  #enqueue(list: List<Entry<T>>, waiter: Entry<T>): void {
    if (this.#closed) return waiter.reject(this.#closed.reason);
    if (list.size < this.#maxWaiting) return list.push(waiter);
    const message = `Cannot wait on the channel: ${list.size} others already do, which is its ` +
      "maxWaiting. Await each send or receive, or raise that limit";
    waiter.reject(new RangeError(message));
  }

  #wait(list: List<Entry<T>>, value: T, signal: AbortSignal | undefined): Promise<T> {
    return new Promise((resolve, reject) => {
      checkSignal(signal);
      if (!signal) return this.#enqueue(list, entry(value, resolve, reject));
      const unlistening = <V>(settle: (outcome: V) => void) => (outcome: V) => {
        signal.removeEventListener("abort", onAbort);
        settle(outcome);
      };
      const waiter = entry(value, unlistening<T>(resolve), unlistening(reject));
      const onAbort = () => {
        list.remove(waiter);
        waiter.reject(signal.reason);
      };
      signal.addEventListener("abort", onAbort);
      this.#enqueue(list, waiter);
    });
  }

  /** Gives every value until the channel is closed and empty. */
  async *[Symbol.asyncIterator](): AsyncIterableIterator<T> {
    for (;;) {
      let value: T;
      try {
        value = await this.receive();
      } catch (error) {
        if (error instanceof Ended) return;
        throw error;
      }
      yield value;
    }
  }

  /** Closes the channel, for `using` and `ctx.use`. */
  [Symbol.dispose](): void {
    this.close();
  }
}

/** What receivers get from a channel that was closed without a reason. */
export class Ended extends ChannelClosedError {}

function unsent(value: unknown): ChannelClosedError {
  return new ChannelClosedError("Cannot send to a closed channel", value);
}
