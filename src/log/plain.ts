/** Makes any value safe to print: bounded, free of cycles and secrets, and valid as JSON. */
import type { LogFields } from "./types.ts";

/** What JSON can hold. */
export type Plain = string | number | boolean | null | Plain[] | PlainObject;

/** An object that JSON can hold. */
export interface PlainObject {
  /** Its properties. */
  [key: string]: Plain;
}

const MAX_STRING = 16_384;
const MAX_KEY = 256;
const MAX_ITEMS = 200;
const MAX_DEPTH = 10;
const MAX_CAUSES = 100;
/** Characters in all. Each value also counts as `VALUE_COST`, so that many small ones add up. */
const MAX_TOTAL = 262_144;
const VALUE_COST = 8;

const MASK = "[redacted]";
const SECRET_KEY =
  /(?:pass(?:word|wd|phrase)s?|secrets?|token|authorization|cookies?|credentials?|jwt|(?:api|access|private|secret|signing)[-_ ]?keys?|(?:^|[-_.])(?:pass|auth))$/i;
const URL_PASSWORD = /(:\/\/[^\s:/@]{0,256}:)[^\s/]{1,1024}@/g;

/** The properties that lead from an error to others, in the order they are shown. */
export const ERROR_LINKS: readonly string[] = ["errors", "error", "suppressed", "cause"];

const errorForms = new WeakSet<object>();

/** Whether {@linkcode toPlain} made this object from an error. */
export function isErrorForm(value: Plain): value is PlainObject {
  return typeof value === "object" && value !== null && errorForms.has(value);
}

/** Text cut to the limit, with the password of any URL in it masked. */
export function plainText(text: string, limit = MAX_STRING): string {
  // Mask before the cut, which could otherwise part a password from the `@` that marks it.
  const head = text.length > limit ? text.slice(0, limit + 2048) : text;
  const masked = head.includes("://") ? head.replace(URL_PASSWORD, `$1${MASK}@`) : head;
  if (text.length <= limit) return masked;
  return `${masked.slice(0, limit)}… (${text.length - limit} more characters)`;
}

/** Sets a property, even one named `__proto__`. */
export function put<T>(target: Record<string, T>, key: string, value: T): void {
  if (key !== "__proto__") target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, configurable: true });
}

/** A property's value, or a note if its getter throws. */
export function read(source: object, key: string | number): unknown {
  try {
    return (source as LogFields)[key];
  } catch {
    return "[unreadable]";
  }
}

class Copier {
  readonly #path: object[] = [];
  #left = MAX_TOTAL;
  #causes = 0;

  copy(value: unknown, depth: number): Plain {
    this.#left -= VALUE_COST;
    switch (typeof value) {
      case "string":
        return this.#text(value);
      case "boolean":
        return value;
      case "number":
        return Number.isFinite(value) ? value : String(value);
      case "undefined":
        return null;
      case "function":
        return this.#text(`[function ${this.copy(read(value, "name"), MAX_DEPTH) || "anonymous"}]`);
      case "object":
        break;
      default:
        return this.#text(String(value));
    }
    if (value === null) return null;
    if (this.#path.includes(value)) return "[circular]";
    if (depth >= MAX_DEPTH) return "[too deep]";
    if (this.#left < 0) return "[too large]";
    this.#path.push(value);
    try {
      return this.#object(value, depth);
    } catch {
      return "[unreadable]";
    } finally {
      this.#path.pop();
    }
  }

  /** Copies the named properties of `source`, leaving out those that are undefined. */
  properties(source: object, keys: string[], depth: number, into: PlainObject = {}): PlainObject {
    let count = 0;
    for (const key of keys) {
      // A record's own fields stay, shortened, so that one huge value does not hide the others.
      if (count === MAX_ITEMS || (this.#left < 0 && depth > 0)) break;
      count++;
      const value = read(source, key);
      if (value === undefined) continue;
      const name = plainText(key, MAX_KEY);
      this.#left -= name.length;
      const secret = value !== null && typeof value !== "boolean" && SECRET_KEY.test(name);
      put(into, name, secret ? MASK : this.copy(value, depth + 1));
    }
    if (count < keys.length) into["…"] = `${keys.length - count} more`;
    return into;
  }

  #text(text: string): string {
    const result = plainText(text, this.#left > 0 ? MAX_STRING : MAX_KEY);
    this.#left -= result.length;
    return result;
  }

  #object(value: object, depth: number): Plain {
    if (value instanceof Error) return this.#error(value, depth);
    if (Array.isArray(value)) return this.#list(value, value.length, depth + 1);
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) {
      return `[${value.constructor.name}: ${value.byteLength} bytes]`;
    }
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === "function") {
      const json = toJSON.call(value);
      if (json !== value) return this.copy(json, depth + 1);
    }
    if (Object.getPrototypeOf(value) !== Object.prototype) {
      if (value instanceof Set) return this.#list(value, value.size, depth + 1);
      if (value instanceof RegExp) return this.#text(String(value));
      if (value instanceof Map || value instanceof Headers || value instanceof URLSearchParams) {
        return this.#entries(value, depth);
      }
    }
    return this.properties(value, Object.keys(value), depth);
  }

  #entries(entries: Iterable<[unknown, unknown]>, depth: number): PlainObject {
    const source: LogFields = Object.create(null);
    let count = 0;
    for (const [key, item] of entries) {
      if (count++ === MAX_ITEMS) break;
      source[typeof key === "string" ? key : JSON.stringify(this.copy(key, depth + 1))] = item;
    }
    const result = this.properties(source, Object.keys(source), depth);
    if (count > MAX_ITEMS) result["…"] = "more";
    return result;
  }

  #list(items: Iterable<unknown>, size: number, depth: number): Plain[] {
    const result: Plain[] = [];
    for (const item of items) {
      if (result.length === MAX_ITEMS || this.#left < 0) break;
      result.push(this.copy(item, depth));
    }
    if (result.length < size) result.push(`… ${size - result.length} more`);
    return result;
  }

  #error(error: Error, depth: number): Plain {
    if (this.#causes === MAX_CAUSES) return "[too deep]";
    const form: PlainObject = {};
    errorForms.add(form);
    const name = read(error, "name");
    // A subclass that sets no name is still known by its class.
    form.name = this.copy(name === "Error" ? error.constructor?.name || name : name, depth + 1);
    form.message = this.copy(read(error, "message"), depth + 1);
    const own = Object.keys(error)
      .filter((key) => !Object.hasOwn(form, key) && key !== "stack" && !ERROR_LINKS.includes(key));
    this.properties(error, own, depth, form);
    const stack = read(error, "stack");
    if (typeof stack === "string") form.stack = this.#text(stack);
    // A chain has a limit of its own, and does not use up the depth.
    this.#causes++;
    try {
      for (const key of ERROR_LINKS) {
        const link = read(error, key);
        if (link === undefined) continue;
        form[key] = Array.isArray(link) && key === "errors"
          ? this.#list(link, link.length, depth)
          : this.copy(link, depth);
      }
    } finally {
      this.#causes--;
    }
    return form;
  }
}

/**
 * The JSON-safe form of any value, as the log shows it. An error becomes `{ name, message, stack }`
 * with its own fields, `cause` and `errors`. Never throws.
 */
export function toPlain(value: unknown): Plain {
  return new Copier().copy(value, 0);
}

/** The JSON-safe form of a record's fields: an object, even if one of them is named `toJSON`. */
export function plainFields(fields: LogFields): PlainObject {
  return new Copier().properties(fields, Object.keys(fields), 0);
}
