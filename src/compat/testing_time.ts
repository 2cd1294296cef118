/** `FakeTime` of `@std/testing/time`, on `@sinonjs/fake-timers`. */
import { createClock } from "@sinonjs/fake-timers";
import type { DelayOptions } from "./async.ts";

/** Time was faked twice, or restored when it was not fake. */
export class TimeError extends Error {
  /** Always `"TimeError"`. */
  override name = "TimeError";
}

/** Options for {@linkcode FakeTime}. */
export interface FakeTimeOptions {
  /** Fake milliseconds that pass by themselves in each real one. */
  advanceRate: number;
  /** Real milliseconds between those steps. Default: 10. */
  advanceFrequency?: number;
}

const real = {
  globals: { Date, setTimeout, clearTimeout, setInterval, clearInterval },
  timeout: AbortSignal.timeout,
};

type Timers = typeof real;
type Callback = (...args: unknown[]) => void;

let active: { time: FakeTime; timers: Timers } | undefined;

function install(timers: Timers): void {
  Object.assign(globalThis, timers.globals);
  AbortSignal.timeout = timers.timeout;
}

function fakeTimers(clock: ReturnType<typeof createClock>): Timers {
  // Ids are plain numbers, and clearing one that is not ours does nothing.
  const cancels = new Map<unknown, () => void>();
  const after = (callback: Callback, ms = 0, ...args: unknown[]) => {
    const timer = clock.setTimeout(() => {
      cancels.delete(Number(timer));
      callback(...args);
    }, Math.max(ms, 0));
    cancels.set(Number(timer), () => clock.clearTimeout(timer));
    return Number(timer);
  };
  const every = (callback: Callback, ms = 0, ...args: unknown[]) => {
    const timer = clock.setInterval(() => callback(...args), Math.max(ms, 1));
    cancels.set(Number(timer), () => clock.clearInterval(timer));
    return Number(timer);
  };
  const clear = (id: unknown) => {
    cancels.get(id)?.();
    cancels.delete(id);
  };
  const now = () => clock.now;
  const globals = {
    // A proxy, so that dates made before, during and after are all of one class.
    Date: new Proxy(real.globals.Date, {
      construct: (date, args, target) =>
        Reflect.construct(date, args.length ? args : [now()], target),
      apply: (date) => String(new date(now())),
      get: (date, key) => key === "now" ? now : Reflect.get(date, key),
    }),
    setTimeout: after,
    setInterval: every,
    clearTimeout: clear,
    clearInterval: clear,
  };
  return {
    globals: globals as unknown as Timers["globals"],
    timeout(ms) {
      const controller = new AbortController();
      after(() => controller.abort(new DOMException("Signal timed out.", "TimeoutError")), ms);
      return controller.signal;
    },
  };
}

/**
 * Replaces `Date`, `setTimeout`, `setInterval` and `AbortSignal.timeout` with a clock that a test
 * moves. `performance.now`, `setImmediate`, microtasks and `node:timers` stay real.
 */
export class FakeTime {
  readonly #clock: ReturnType<typeof createClock>;
  readonly #start: number;
  readonly #advancing: ReturnType<typeof setInterval> | undefined;

  /** Fakes time from `start`, by default the present. */
  constructor(start?: number | string | Date | null, options?: FakeTimeOptions) {
    if (active) throw new TimeError("Cannot construct FakeTime: time is already faked");
    this.#start = new Date(start ?? Date.now()).getTime();
    if (Number.isNaN(this.#start)) {
      throw new TypeError(`Cannot construct FakeTime: invalid start time ${start}`);
    }
    this.#clock = createClock(this.#start);
    const { advanceRate = 0, advanceFrequency = 10 } = options ?? {};
    if (advanceRate > 0) {
      const step = () => this.tick(advanceRate * advanceFrequency);
      this.#advancing = setInterval(step, advanceFrequency);
    }
    active = { time: this, timers: fakeTimers(this.#clock) };
    install(active.timers);
  }

  /** Brings real time back. */
  static restore(): void {
    if (!active) throw new TimeError("Cannot restore time: time is already restored");
    install(real);
    clearInterval(active.time.#advancing);
    active = undefined;
  }

  /** Brings real time back until `callback` has finished. */
  static async restoreFor<T, A extends unknown[]>(
    callback: (...args: A) => Promise<T> | T,
    ...args: A
  ): Promise<T> {
    if (!active) throw new TimeError("Cannot restore time: time is not faked");
    install(real);
    try {
      const result = callback(...args);
      return result instanceof Promise ? await result : result;
    } finally {
      if (active) install(active.timers);
    }
  }

  /** The fake time, in milliseconds since the epoch. Setting it runs the timers on the way. */
  get now(): number {
    return this.#clock.now;
  }

  set now(value: number) {
    if (value < this.now) {
      throw new RangeError(`Cannot go back in time: it must be >= ${this.now}, but is ${value}`);
    }
    this.#clock.tick(value - this.now);
  }

  /** The fake time at construction. */
  get start(): number {
    return this.#start;
  }

  /** Waits for `ms` of real time. */
  delay(ms: number, { signal }: DelayOptions = {}): Promise<void> {
    const { setTimeout, clearTimeout } = real.globals;
    return new Promise((resolve, reject) => {
      const cancel = () => {
        clearTimeout(timer);
        reject(new DOMException("Delay was aborted.", "AbortError"));
      };
      const timer = setTimeout(() => {
        signal?.removeEventListener("abort", cancel);
        resolve();
      }, ms);
      if (signal?.aborted) cancel();
      else signal?.addEventListener("abort", cancel, { once: true });
    });
  }

  /** Lets every pending promise reaction run. */
  runMicrotasks(): Promise<void> {
    return this.delay(0);
  }

  /** Moves time on, running the timers that fall due. No promise reaction runs between them. */
  tick(ms = 0): void {
    this.now += ms;
  }

  /** Runs pending promise reactions, then ticks. */
  async tickAsync(ms = 0): Promise<void> {
    await this.runMicrotasks();
    this.tick(ms);
  }

  /** Moves to the next timer and runs all that are due then. False if there is none. */
  next(): boolean {
    if (this.#clock.countTimers() === 0) return false;
    this.#clock.next();
    this.#clock.tick(0);
    return true;
  }

  /** Runs pending promise reactions, then moves to the next timer. */
  async nextAsync(): Promise<boolean> {
    await this.runMicrotasks();
    return this.next();
  }

  /** Moves on until no timer is left. */
  runAll(): void {
    while (this.next());
  }

  /** Moves on until no timer is left, running pending promise reactions before each. */
  async runAllAsync(): Promise<void> {
    while (this.#clock.countTimers() > 0) await this.nextAsync();
  }

  /** Brings real time back. */
  restore(): void {
    FakeTime.restore();
  }

  /** Brings real time back. */
  [Symbol.dispose](): void {
    this.restore();
  }
}
