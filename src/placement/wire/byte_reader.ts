import { MAGIC, MalformedError, VERSION } from "./format.ts";

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
/** Short ASCII strings by a hash of their bytes: names and keys recur in every message. */
const recent: string[] = new Array(4096).fill("");
const SHORT = 32;

/** Reads numbers, text and bytes, and never past {@linkcode end}. */
export class ByteReader {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  at = 0;
  end: number;

  /** Checks the size, the magic byte and the version. */
  constructor(bytes: Uint8Array, limit: number) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.end = bytes.length;
    if (bytes.length > limit) {
      throw new MalformedError(`it has ${bytes.length} bytes, and the limit is ${limit}`);
    }
    if (this.byte() !== MAGIC) throw new MalformedError("it is not in Troupe's format");
    const version = this.byte();
    if (version === VERSION) return;
    throw new MalformedError(
      `it is in version ${version} of the format, and this release reads version ${VERSION}`,
    );
  }

  /** Passes `count` bytes, and gives the place of the first. */
  skip(count: number): number {
    const at = this.at;
    if (count > this.end - at) throw new MalformedError("it is cut short");
    this.at = at + count;
    return at;
  }

  byte(): number {
    return this.#bytes[this.skip(1)];
  }

  count(): number {
    for (let value = 0, scale = 1; scale <= 2 ** 28; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw new MalformedError("a count is too long");
  }

  double(): number {
    return this.#view.getFloat64(this.skip(8), true);
  }

  sectionLength(): number {
    return this.#view.getUint32(this.skip(4), true);
  }

  /** A copy, so that no value shows or holds on to the bytes around it. */
  buffer(): ArrayBuffer {
    const at = this.skip(this.count());
    return new Uint8Array(this.#bytes.subarray(at, this.at)).buffer;
  }

  utf8(): string {
    const length = this.count();
    const at = this.skip(length);
    const bytes = this.#bytes;
    if (length > SHORT) return utf8.decode(bytes.subarray(at, at + length));
    let hash = length;
    let bits = 0;
    for (let index = at; index < at + length; index++) {
      hash = (hash * 31 + bytes[index]) & 4095;
      bits |= bytes[index];
    }
    if (bits > 127) return utf8.decode(bytes.subarray(at, at + length));
    const known = recent[hash];
    let same = known.length === length;
    for (let index = 0; same && index < length; index++) {
      same = known.charCodeAt(index) === bytes[at + index];
    }
    if (same) return known;
    const codes = new Array<number>(length);
    for (let index = 0; index < length; index++) codes[index] = bytes[at + index];
    return recent[hash] = String.fromCharCode(...codes);
  }

  utf16(): string {
    let text = "";
    for (let at = this.skip(this.count() * 2); at < this.at; at += 2) {
      text += String.fromCharCode(this.#view.getUint16(at, true));
    }
    return text;
  }
}
