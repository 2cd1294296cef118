/** The constants of the byte format. Stored messages depend on them: add, but never change. */

/** The first byte of everything that is encoded. */
export const MAGIC = 0x54;
/** The second byte. It rises only for a change that an older reader would misread. */
export const VERSION = 1;
/** The most bytes of one encoded value or frame, unless a transport says otherwise. */
export const MAX_BYTES = 64 * 1024 * 1024;
/** How deeply objects may be nested. */
export const MAX_DEPTH = 1000;
/** The most errors in one value: each costs far more to rebuild than its bytes suggest. */
export const MAX_ERRORS = 10_000;

/** The byte before each value. */
export const Tag = {
  undefined: 0,
  null: 1,
  false: 2,
  true: 3,
  natural: 4,
  double: 5,
  bigint: 6,
  utf8: 7,
  utf16: 8,
  array: 9,
  hole: 10,
  object: 11,
  map: 12,
  set: 13,
  date: 14,
  regexp: 15,
  buffer: 16,
  view: 17,
  boxed: 18,
  error: 19,
  seen: 20,
  url: 21,
} as const;

/** The kinds of view, by their number on the wire. */
export const VIEWS = [
  Uint8Array,
  Int8Array,
  Uint8ClampedArray,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigUint64Array,
  BigInt64Array,
  DataView,
  Float16Array,
] as const;

/** Bytes that are not of this protocol, or are of a later version of it. */
export class MalformedError extends Error {
  override name = "MalformedError";

  constructor(problem: string, options?: ErrorOptions) {
    super(`Cannot read a message: ${problem}`, options);
  }
}
