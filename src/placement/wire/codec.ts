/** One value as bytes, for storing. */
import { MAGIC, MalformedError, MAX_BYTES, VERSION } from "./format.ts";
import { malformed, ValueReader } from "./value_reader.ts";
import { refusal, ValueWriter } from "./value_writer.ts";

/** Taken while in use, since a getter in a value may itself send something. */
let spare: ValueWriter | undefined;

function write<T>(value: unknown, what: string, limit: number, end: (w: ValueWriter) => T): T {
  const writer = spare ?? new ValueWriter();
  spare = undefined;
  try {
    writer.allow(limit);
    writer.byte(MAGIC);
    writer.byte(VERSION);
    writer.value(value);
    return end(writer);
  } catch (error) {
    throw refusal(what, error);
  } finally {
    writer.clear();
    spare = writer;
  }
}

/** Throws a `TypeError` for what can't cross and a `RangeError` for what is too large. */
export function encode(
  value: unknown,
  what = "the message",
  limit: number = MAX_BYTES,
): Uint8Array<ArrayBuffer> {
  return write(value, what, limit, (writer) => writer.take());
}

/** Throws what {@linkcode encode} would, and otherwise gives the size in bytes. */
export function measure(value: unknown, what = "the message", limit: number = MAX_BYTES): number {
  return write(value, what, limit, (writer) => writer.length);
}

/** Throws a `MalformedError`, and nothing else, for bytes that `encode` did not make. */
export function decode(bytes: Uint8Array, limit: number = MAX_BYTES): unknown {
  try {
    const reader = new ValueReader(bytes, limit);
    const value = reader.value();
    if (reader.at < reader.end) throw new MalformedError("bytes follow its end");
    return value;
  } catch (error) {
    throw malformed(error);
  }
}
