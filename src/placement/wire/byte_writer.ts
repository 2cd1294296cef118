import { Tag } from "./format.ts";

const INITIAL = 4096;
/** A buffer that has grown past this is let go once it has been emptied. */
const KEPT = 256 * 1024;
const utf8 = new TextEncoder();

/** Writes numbers, text and bytes to a buffer that grows up to a limit. */
export class ByteWriter {
  #bytes = new Uint8Array(INITIAL);
  #view = new DataView(this.#bytes.buffer);
  #end = Infinity;
  #allowed = Infinity;
  /** How many bytes are written. Lowering it takes bytes back. */
  length = 0;

  /** Lets `count` more bytes be written; one more is a `RangeError` that names `limit`. */
  allow(count: number, limit: number = count): void {
    this.#allowed = limit;
    this.#end = this.length + count;
  }

  #claim(count: number): number {
    const at = this.length;
    const needed = at + count;
    if (needed > this.#end) {
      throw new RangeError(
        `it takes more than the limit of ${this.#allowed} bytes. Send it in parts, or store it ` +
          "and send its key",
      );
    }
    if (needed > this.#bytes.length) {
      const old = this.#bytes;
      this.#renew(Math.max(needed + INITIAL, old.length * 2));
      this.#bytes.set(old.subarray(0, at));
    }
    this.length = needed;
    return at;
  }

  #renew(size: number): void {
    this.#bytes = new Uint8Array(size);
    this.#view = new DataView(this.#bytes.buffer);
  }

  byte(value: number): void {
    const at = this.#claim(1);
    this.#bytes[at] = value;
  }

  /** A whole number below 2³², seven bits to a byte. */
  count(value: number): void {
    for (; value > 127; value >>>= 7) this.byte(value & 127 | 128);
    this.byte(value);
  }

  double(value: number): void {
    const at = this.#claim(8);
    this.#view.setFloat64(at, value, true);
  }

  /** Leaves room for a length, and gives the place to pass to {@linkcode endSection}. */
  beginSection(): number {
    return this.#claim(4);
  }

  endSection(at: number): void {
    this.#view.setUint32(at, this.length - at - 4, true);
  }

  bytes(bytes: Uint8Array): void {
    this.count(bytes.length);
    const at = this.#claim(bytes.length);
    this.#bytes.set(bytes, at);
  }

  /** A string with its tag. */
  string(text: string): void {
    if (text.length < 64 && this.#ascii(text)) return;
    if (text.isWellFormed()) {
      this.byte(Tag.utf8);
      return this.bytes(utf8.encode(text));
    }
    this.byte(Tag.utf16);
    this.count(text.length);
    const at = this.#claim(text.length * 2);
    for (let index = 0; index < text.length; index++) {
      this.#view.setUint16(at + index * 2, text.charCodeAt(index), true);
    }
  }

  /** For short text, a loop is several times faster than a `TextEncoder`. */
  #ascii(text: string): boolean {
    const at = this.#claim(text.length + 2);
    const bytes = this.#bytes;
    bytes[at] = Tag.utf8;
    bytes[at + 1] = text.length;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code > 127) return this.length = at, false;
      bytes[at + 2 + index] = code;
    }
    return true;
  }

  /** Removes the first `count` bytes, and gives them in a buffer of their own. */
  take(count: number = this.length): Uint8Array<ArrayBuffer> {
    const taken = this.#bytes.slice(0, count);
    this.#bytes.copyWithin(0, count, this.length);
    this.length -= count;
    if (this.length === 0) this.clear();
    return taken;
  }

  clear(): void {
    this.length = 0;
    if (this.#bytes.length > KEPT) this.#renew(INITIAL);
  }
}
