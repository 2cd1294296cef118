const SLOTS = 512;

/**
 * Values by rising ids, most of which leave soon. A `Map` used like this keeps replacing its table,
 * and the chain of old tables carries every value that was ever in them into V8's old generation.
 */
export class IdTable<T> {
  readonly #ids: number[] = new Array(SLOTS).fill(0);
  readonly #values: (T | undefined)[] = new Array(SLOTS).fill(undefined);
  /** Those whose slot a later id has taken. */
  readonly #lingering = new Map<number, T>();
  size = 0;

  add(id: number, value: T): void {
    const slot = id % SLOTS;
    const earlier = this.#values[slot];
    if (earlier !== undefined) this.#lingering.set(this.#ids[slot], earlier);
    this.#ids[slot] = id;
    this.#values[slot] = value;
    this.size++;
  }

  get(id: number): T | undefined {
    return this.#ids[id % SLOTS] === id ? this.#values[id % SLOTS] : this.#lingering.get(id);
  }

  /** Removes a value, and gives it. */
  take(id: number): T | undefined {
    const value = this.get(id);
    if (value === undefined) return undefined;
    if (this.#ids[id % SLOTS] === id) this.#values[id % SLOTS] = undefined;
    else this.#lingering.delete(id);
    this.size--;
    return value;
  }

  /** The ids, lowest first. */
  ids(): number[] {
    const recent = this.#ids.filter((_, slot) => this.#values[slot] !== undefined);
    return [...this.#lingering.keys(), ...recent].sort((a, b) => a - b);
  }
}
