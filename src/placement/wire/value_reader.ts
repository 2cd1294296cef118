import { describe } from "../../errors/to_error.ts";
import { ByteReader } from "./byte_reader.ts";
import { define, reviveError } from "./error_classes.ts";
import { MalformedError, MAX_DEPTH, MAX_ERRORS, Tag, VIEWS } from "./format.ts";

/** Whatever went wrong while reading, as a {@linkcode MalformedError}. */
export function malformed(thrown: unknown): MalformedError {
  if (thrown instanceof MalformedError) return thrown;
  return new MalformedError(describe(thrown).slice(0, 200), { cause: thrown });
}

/** Reads what a `ValueWriter` wrote, trusting none of it. It runs no code of the application. */
export class ValueReader extends ByteReader {
  #seen: unknown[] = [];
  #errors = 0;

  value(): unknown {
    if (this.#seen.length > 0) this.#seen = [];
    this.#errors = 0;
    return this.#read(this.byte(), 0);
  }

  #read(tag: number, depth: number): unknown {
    switch (tag) {
      case Tag.utf8:
        return this.utf8();
      case Tag.natural:
        return this.count();
      case Tag.undefined:
        return undefined;
      case Tag.null:
        return null;
      case Tag.false:
        return false;
      case Tag.true:
        return true;
      case Tag.double:
        return this.double();
      case Tag.utf16:
        return this.utf16();
      case Tag.bigint: {
        const digits = this.#string();
        return digits[0] === "-" ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
      }
      case Tag.seen: {
        const object = this.#seen[this.count()];
        if (object === undefined) throw new MalformedError("it refers to an object that it lacks");
        return object;
      }
    }
    if (++depth > MAX_DEPTH) throw new MalformedError(`it is nested more than ${MAX_DEPTH} deep`);
    if (tag === Tag.object) return this.#record(depth);
    return tag === Tag.array ? this.#array(depth) : this.#instance(tag, depth);
  }

  #string(): string {
    const tag = this.byte();
    if (tag === Tag.utf8) return this.utf8();
    if (tag === Tag.utf16) return this.utf16();
    throw new MalformedError("text was expected");
  }

  #keep<T>(object: T): T {
    this.#seen.push(object);
    return object;
  }

  #record(depth: number): object {
    const record = this.#keep<Record<string, unknown>>({});
    for (let left = this.count(); left > 0; left--) {
      const key = this.#string();
      const value = this.#read(this.byte(), depth);
      if (key === "__proto__") define(record, key, value, true);
      else record[key] = value;
    }
    return record;
  }

  /** Nothing is allocated on the word of a count: each item must first be there. */
  #array(depth: number): unknown[] {
    const items = this.#keep<unknown[]>([]);
    for (let left = this.count(); left > 0; left--) {
      const tag = this.byte();
      if (tag === Tag.hole) items.length++;
      else items.push(this.#read(tag, depth));
    }
    return items;
  }

  #instance(tag: number, depth: number): unknown {
    const next = () => this.#read(this.byte(), depth);
    switch (tag) {
      case Tag.map: {
        const map = this.#keep(new Map());
        for (let left = this.count(); left > 0; left--) map.set(next(), next());
        return map;
      }
      case Tag.set: {
        const set = this.#keep(new Set());
        for (let left = this.count(); left > 0; left--) set.add(next());
        return set;
      }
      case Tag.date:
        return this.#keep(new Date(this.double()));
      case Tag.regexp:
        return this.#keep(new RegExp(this.#string(), this.#string()));
      case Tag.url:
        return this.#keep(new URL(this.#string()));
      case Tag.buffer:
        return this.#keep(this.buffer());
      case Tag.view: {
        const kind: (new (buffer: ArrayBuffer) => unknown) | undefined = VIEWS[this.byte()];
        if (kind === undefined) throw new MalformedError("it has an unknown kind of view");
        return this.#keep(new kind(this.buffer()));
      }
      case Tag.boxed:
        return this.#keep(Object(next()));
      case Tag.error:
        return this.#error(next);
    }
    throw new MalformedError(`it has the unknown tag ${tag}`);
  }

  #error(next: () => unknown): Error {
    if (++this.#errors > MAX_ERRORS) throw new MalformedError(`it holds over ${MAX_ERRORS} errors`);
    const error = reviveError(this.#string(), this.#string(), this.#string(), this.#string());
    define(this.#keep(error), "stack", this.#string(), false);
    for (const enumerable of [true, false]) {
      for (let left = this.count(); left > 0; left--) {
        const key = this.#string();
        const value = next();
        const mustBeText = key === "name" || key === "message" || key === "stack";
        if (!mustBeText || typeof value === "string") define(error, key, value, enumerable);
      }
    }
    return error;
  }
}
