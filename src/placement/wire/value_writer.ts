import { describe, isError } from "../../errors/to_error.ts";
import { ByteWriter } from "./byte_writer.ts";
import { classOf } from "./error_classes.ts";
import { MAX_DEPTH, MAX_ERRORS, Tag, VIEWS } from "./format.ts";

/** Up to this many objects, a list finds a repeated one faster than a map. */
const FEW = 16;
/** The fields of an error that cross although they are not enumerable. */
const LINKS = ["cause", "errors", "error", "suppressed"];

/** A value that can't cross. It learns its path on the way out. */
class Unsendable extends Error {
  readonly path: string[] = [];
}

function located(error: unknown, step: string): unknown {
  if (error instanceof Unsendable && error.path.length < MAX_DEPTH) error.path.unshift(step);
  return error;
}

/** The error for a sender, from whatever a {@linkcode ValueWriter} threw. */
export function refusal(what: string, thrown: unknown): Error {
  if (thrown instanceof RangeError) return new RangeError(`Cannot send ${what}: ${thrown.message}`);
  if (!(thrown instanceof Unsendable)) {
    return new TypeError(`Cannot send ${what}: ${describe(thrown)}`, { cause: thrown });
  }
  const where = thrown.path.length > 0 ? `value${thrown.path.join("").slice(0, 200)}` : "it";
  return new TypeError(
    `Cannot send ${what}: ${where} is ${thrown.message}, which can't be copied. Send plain data`,
  );
}

/** Writes values as the structured clone algorithm would copy them. */
export class ValueWriter extends ByteWriter {
  #few: object[] = [];
  #many: Map<object, number> | undefined = undefined;
  #errors = 0;

  /** Writes a value that refers to none written before. */
  value(value: unknown): void {
    if (typeof value !== "object" || value === null) return this.#write(value, 0);
    try {
      this.#object(value, 0);
    } finally {
      this.#few = [];
      this.#many = undefined;
      this.#errors = 0;
    }
  }

  #write(value: unknown, depth: number): void {
    if (typeof value === "string") this.string(value);
    else if (typeof value === "number") this.#number(value);
    else if (value === undefined) this.byte(Tag.undefined);
    else if (value === null) this.byte(Tag.null);
    else if (typeof value === "object") this.#object(value, depth);
    else if (typeof value === "boolean") this.byte(value ? Tag.true : Tag.false);
    else if (typeof value === "bigint") {
      this.byte(Tag.bigint);
      this.string(value.toString(16));
    } else throw new Unsendable(`a ${typeof value}`);
  }

  #number(value: number): void {
    const isNatural = value >>> 0 === value && !Object.is(value, -0);
    this.byte(isNatural ? Tag.natural : Tag.double);
    if (isNatural) this.count(value);
    else this.double(value);
  }

  /** The number of an object that has been written; otherwise -1, and it gets the next one. */
  #recall(value: object): number {
    const few = this.#few;
    const index = this.#many === undefined ? few.indexOf(value) : this.#many.get(value) ?? -1;
    if (index >= 0) return index;
    few.push(value);
    if (this.#many !== undefined) this.#many.set(value, few.length - 1);
    else if (few.length > FEW) this.#many = new Map(few.map((one, at) => [one, at]));
    return -1;
  }

  #object(value: object, depth: number): void {
    const index = this.#recall(value);
    if (index >= 0) return this.byte(Tag.seen), this.count(index);
    if (++depth > MAX_DEPTH) throw new RangeError(`it is nested more than ${MAX_DEPTH} deep`);
    if (Array.isArray(value)) this.#array(value, depth);
    else if (Object.getPrototypeOf(value) === Object.prototype) this.#record(value, depth);
    else this.#instance(value, depth);
  }

  #array(items: unknown[], depth: number): void {
    const { length } = items;
    this.byte(Tag.array);
    this.count(length);
    let index = 0;
    try {
      for (; index < length; index++) {
        const item = items[index];
        if (item === undefined && !(index in items)) this.byte(Tag.hole);
        else this.#write(item, depth);
      }
    } catch (error) {
      throw located(error, `[${index}]`);
    }
  }

  #record(record: object, depth: number): void {
    const keys = Object.keys(record);
    this.byte(Tag.object);
    this.count(keys.length);
    let index = 0;
    try {
      for (; index < keys.length; index++) {
        this.string(keys[index]);
        this.#write((record as Record<string, unknown>)[keys[index]], depth);
      }
    } catch (error) {
      throw located(error, `.${keys[index]}`);
    }
  }

  #instance(value: object, depth: number): void {
    if (ArrayBuffer.isView(value)) {
      this.byte(Tag.view);
      this.byte(VIEWS.findIndex((kind) => value instanceof kind));
      this.bytes(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    } else if (value instanceof Date) {
      this.byte(Tag.date);
      this.double(value.getTime());
    } else if (value instanceof Map) this.#members(Tag.map, [...value].flat(), depth);
    else if (value instanceof Set) this.#members(Tag.set, [...value], depth);
    else if (value instanceof ArrayBuffer) {
      this.byte(Tag.buffer);
      this.bytes(new Uint8Array(value));
    } else if (value instanceof RegExp) {
      this.byte(Tag.regexp);
      this.string(value.source);
      this.string(value.flags);
    } else if (value instanceof URL) {
      this.byte(Tag.url);
      this.string(value.href);
    } else if (isError(value)) this.#error(value, depth);
    else if ([Number, String, Boolean, BigInt].some((kind) => value instanceof kind)) {
      this.byte(Tag.boxed);
      this.#write(value.valueOf(), depth);
    } else {
      // What has a tag of its own, such as a Request or a Promise, keeps its state out of reach.
      const kind = Object.prototype.toString.call(value).slice(8, -1);
      if (kind !== "Object") throw new Unsendable(`an instance of ${kind}`);
      this.#record(value, depth);
    }
  }

  #members(tag: number, members: unknown[], depth: number): void {
    this.byte(tag);
    this.count(tag === Tag.map ? members.length / 2 : members.length);
    try {
      for (const member of members) this.#write(member, depth);
    } catch (error) {
      throw located(error, tag === Tag.map ? ".<entry>" : ".<member>");
    }
  }

  #error(error: Error, depth: number): void {
    if (++this.#errors > MAX_ERRORS) throw new RangeError(`it holds over ${MAX_ERRORS} errors`);
    this.byte(Tag.error);
    for (const text of [...classOf(error), error.name, error.message, error.stack ?? ""]) {
      this.string(describe(text));
    }
    const shown = Object.keys(error).filter((key) => key !== "stack");
    const hidden = LINKS.filter((key) => Object.hasOwn(error, key) && !shown.includes(key));
    for (const keys of [shown, hidden]) {
      this.count(keys.length);
      for (const key of keys) this.#field(error, key, depth);
    }
  }

  /** An error is worth more than any of its fields, so one that can't cross becomes a note. */
  #field(error: Error, key: string, depth: number): void {
    this.string(key);
    const { length } = this;
    const objects = this.#few.length;
    try {
      this.#write(Reflect.get(error, key), depth);
    } catch (thrown) {
      if (thrown instanceof RangeError) throw thrown;
      this.length = length;
      for (const forgotten of this.#few.splice(objects)) this.#many?.delete(forgotten);
      this.string(`[not sent: ${describe(thrown)}]`);
    }
  }
}
