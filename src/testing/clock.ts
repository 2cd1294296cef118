import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate } from "node:timers";

/** Far above the ids of real timers, so that one is never taken for the other. */
let lastId = 2 ** 30;
/** Timers that may fire at one virtual instant before that counts as an endless loop. */
const MAX_AT_ONE_INSTANT = 100_000;
const LONGEST_DELAY = 2 ** 31 - 1;

/** Resolves after every pending promise reaction, and those that they lead to, has run. */
export function settle(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** What a virtual `setTimeout` gives: the same shape as the real one's result. */
class Timer {
  readonly id = ++lastId;
  readonly inContext = AsyncLocalStorage.snapshot();
  due = 0;
  #hasRef = true;

  constructor(
    readonly clock: Clock,
    readonly callback: () => void,
    readonly ms: number,
    readonly repeats: boolean,
  ) {}

  ref(): this {
    return this.#hasRef = true, this;
  }

  unref(): this {
    return this.#hasRef = false, this;
  }

  hasRef(): boolean {
    return this.#hasRef;
  }

  refresh(): this {
    this.clock.cancel(this.id);
    return this.clock.schedule(this), this;
  }

  [Symbol.toPrimitive](): number {
    return this.id;
  }

  [Symbol.dispose](): void {
    this.clock.cancel(this.id);
  }
}

/**
 * Stands in for the global timers, `Date` and `performance.now` until it is disposed of. Unlike
 * `FakeTime`, it fires one timer at a time, in the async context that set it, as the real loop does.
 */
export class Clock implements Disposable {
  /** The clock that is installed, if one is. */
  static active: Clock | undefined = undefined;
  now: number;
  /** The real `setTimeout` and `clearTimeout`. */
  readonly real = { setTimeout, clearTimeout };
  /** The pending timers, with the next one last. */
  readonly #queue: Timer[] = [];
  readonly #byId = new Map<number, Timer>();
  #firedNow = 0;
  readonly #restore: () => void;

  constructor(start: number) {
    if (Clock.active) {
      throw new Error("Cannot start virtual time: it is already on. Declare it with `using`");
    }
    Clock.active = this;
    this.now = start;
    const globals = { Date, setTimeout, setInterval, clearTimeout, clearInterval };
    const { timeout } = AbortSignal;
    const origin = Math.ceil(performance.now()) - start;
    const now = () => this.now;
    const clear = (timer: number) => this.cancel(Number(timer)) || globals.clearTimeout(timer);
    Object.assign(globalThis, {
      // A proxy, so that dates made before, during and after are all of one class.
      Date: new Proxy(Date, {
        construct: (date, args, to) => Reflect.construct(date, args.length ? args : [now()], to),
        apply: (date) => String(new date(now())),
        get: (date, key) => key === "now" ? now : Reflect.get(date, key),
      }),
      setTimeout: this.#setter(false),
      setInterval: this.#setter(true),
      clearTimeout: clear,
      clearInterval: clear,
    });
    performance.now = () => origin + this.now;
    AbortSignal.timeout = (ms) => {
      const controller = new AbortController();
      this.after(ms, () => controller.abort(new DOMException("Signal timed out.", "TimeoutError")));
      return controller.signal;
    };
    this.#restore = () => {
      Object.assign(globalThis, globals);
      AbortSignal.timeout = timeout;
      Reflect.deleteProperty(performance, "now");
    };
  }

  #setter(repeats: boolean) {
    return (callback: (...args: unknown[]) => void, given?: number, ...args: unknown[]) => {
      const ms = given! >= 1 && given! <= LONGEST_DELAY ? Math.floor(given!) : repeats ? 1 : 0;
      return this.schedule(new Timer(this, () => callback(...args), ms, repeats));
    };
  }

  /** Sets a timer without going through the globals, and gives its id. */
  after(ms: number, callback: () => void): number {
    return this.schedule(new Timer(this, callback, ms, false)).id;
  }

  schedule(timer: Timer): Timer {
    timer.due = this.now + timer.ms;
    let [low, high] = [0, this.#queue.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#queue[middle].due > timer.due) low = middle + 1;
      else high = middle;
    }
    this.#queue.splice(low, 0, timer);
    this.#byId.set(timer.id, timer);
    return timer;
  }

  cancel(id: number): boolean {
    const timer = this.#byId.get(id);
    if (timer === undefined) return false;
    this.#queue.splice(this.#queue.lastIndexOf(timer), 1);
    return this.#byId.delete(id);
  }

  /** Fires the next timer, if one is due by `limit`, and says whether it did. */
  fire(limit: number): boolean {
    const timer = this.#queue.at(-1);
    if (timer === undefined || timer.due > limit) return false;
    if (timer.due > this.now) [this.now, this.#firedNow] = [timer.due, 0];
    if (++this.#firedNow > MAX_AT_ONE_INSTANT) {
      this.#firedNow = 0;
      throw new Error(
        `Virtual time cannot go on: ${MAX_AT_ONE_INSTANT} timers fired at one instant. ` +
          "Something sets timers of 0 ms in a loop; give it a delay",
      );
    }
    this.cancel(timer.id);
    if (timer.repeats) this.schedule(timer);
    timer.inContext(timer.callback);
    return true;
  }

  /** Fires timers until `isDone()`, but none that is due after `limit`. Gives the last answer. */
  async runUntil(isDone: () => boolean, limit: number): Promise<boolean> {
    do await settle(); while (!isDone() && this.fire(limit));
    return isDone();
  }

  async advance(ms: number): Promise<void> {
    const end = this.now + ms;
    await this.runUntil(() => false, end);
    if (end > this.now) [this.now, this.#firedNow] = [end, 0];
  }

  [Symbol.dispose](): void {
    if (Clock.active !== this) return;
    Clock.active = undefined;
    this.#restore();
  }
}
