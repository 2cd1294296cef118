/** Bytes between one writer and one reader, in two buffers that swap, so that none is allocated. */
export class ByteQueue {
  #filling = new Uint8Array();
  #taken = new Uint8Array();
  /** How many bytes wait to be taken. */
  length = 0;

  /** Copies `chunk` in. */
  add(chunk: Uint8Array): void {
    const length = this.length + chunk.length;
    if (length > this.#filling.length) {
      const larger = new Uint8Array(Math.max(length, this.#filling.length * 2));
      larger.set(this.#filling.subarray(0, this.length));
      this.#filling = larger;
    }
    this.#filling.set(chunk, this.length);
    this.length = length;
  }

  /** All that waits. It is valid until the next call. */
  take(): Uint8Array {
    const bytes = this.#filling.subarray(0, this.length);
    [this.#filling, this.#taken, this.length] = [this.#taken, this.#filling, 0];
    return bytes;
  }
}
