import type { Timer } from "./timing.ts";

/** How long actors may keep the event loop to themselves, in ms. */
const SLICE = 8;
/** The most messages between two looks at the clock, each of which costs as much as a message. */
const MAX_STRIDE = 32;

/**
 * One turn of the event loop, seen from the microtasks in which actors run. The first message of a
 * turn sets a timer for 0 ms: until that fires, timers, I/O and signals are being kept waiting.
 */
export class Turn {
  readonly #onEnd: () => void;
  #timer: Timer = undefined;
  #began = 0;
  #lastLook = 0;
  #stride = 1;
  #untilLook = 0;
  #next: PromiseWithResolvers<void> | undefined = undefined;

  constructor(onEnd: () => void) {
    this.#onEnd = onEnd;
  }

  /** Makes sure that this turn's end is noticed. */
  watch(): void {
    if (this.#timer !== undefined) return;
    this.#timer = setTimeout(() => this.end(), 0);
    this.#began = this.#lastLook = Date.now();
    this.#stride = this.#untilLook = 1;
  }

  /** A cheap, coarse clock: when the turn being watched began. */
  get began(): number {
    return this.#began;
  }

  /** Counts one message, and says whether it should wait for the {@linkcode next} turn. */
  isOverdue(): boolean {
    this.watch();
    if (--this.#untilLook >= 0) return false;
    const now = Date.now();
    this.#stride = now === this.#lastLook ? Math.min(this.#stride * 2, MAX_STRIDE) : 1;
    this.#lastLook = now;
    const overdue = Math.abs(now - this.#began) >= SLICE;
    this.#untilLook = overdue ? 0 : this.#stride - 1;
    return overdue;
  }

  next(): Promise<void> {
    this.watch();
    return (this.#next ??= Promise.withResolvers()).promise;
  }

  end(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#next?.resolve();
    this.#next = undefined;
    this.#onEnd();
  }
}
