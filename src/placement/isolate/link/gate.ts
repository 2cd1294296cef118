const CLOSED = 2 ** 30;
const MASK = CLOSED - 1;

/**
 * The last delivery that a guest has begun, in memory that another thread can read while it spins.
 * Once the gate is closed no other begins, so the later ones can safely go to its successor.
 */
export class Gate {
  readonly #cell: Int32Array;

  constructor(readonly buffer: SharedArrayBuffer = new SharedArrayBuffer(4)) {
    this.#cell = new Int32Array(buffer);
  }

  /** Whether the delivery `id` may begin. Ids must rise. */
  pass(id: number): boolean {
    const seen = Atomics.load(this.#cell, 0);
    return seen < CLOSED && Atomics.compareExchange(this.#cell, 0, seen, id & MASK) === seen;
  }

  get isClosed(): boolean {
    return Atomics.load(this.#cell, 0) >= CLOSED;
  }

  /** Gives the low bits of the last id that passed. */
  close(): number {
    return Atomics.or(this.#cell, 0, CLOSED) & MASK;
  }

  /** The whole id, from what {@linkcode close} gave and the last id that was sent. */
  static widen(begun: number, lastSent: number): number {
    return lastSent - (lastSent - begun & MASK);
  }
}
