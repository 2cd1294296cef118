/** Settings in words, with secrets masked. */
import { toPlain } from "../../log/mod.ts";
import { type Field, soundsSecret } from "./fields.ts";
import type { Given } from "./sources.ts";
import { EXPECTED, formatDuration } from "./values.ts";

const MASK = "[redacted]";
/** A URL's user with no password is a token, as in `nats://TOKEN@host`. */
const URL_TOKEN = /(:\/\/)[^\s:/@]+@/g;
/** A password with a `/` or `#` that was not escaped. Digits and a `/` are a port and a path. */
const URL_PASSWORD = /(:\/\/[^\s:/@[]*:)(?!\d+\/)[^\s"]+@/g;
/** A value in JSON that may be too broken to parse. */
const JSON_SECRET = /("([^"\\]{1,256})"\s*:\s*)("(?:[^"\\]|\\.)*"?|[^\s,}[{]+)/g;
const QUERY_SECRET = /((?:password|pwd|token|secret|key)=)[^&;\s"]+/gi;

/** A setting in force. */
export interface Entry {
  readonly field: Field;
  /** The service that reads it, or nothing for the application's own. */
  readonly owner: string | undefined;
  /** Where it was set, or nothing for a default. */
  readonly source: string | undefined;
  readonly value: unknown;
}

function mask(text: string): string {
  return String(toPlain(text))
    .replace(URL_PASSWORD, `$1${MASK}@`)
    .replace(URL_TOKEN, `$1${MASK}@`)
    .replace(QUERY_SECRET, `$1${MASK}`)
    .replace(JSON_SECRET, (pair, start, key) => soundsSecret(key) ? `${start}"${MASK}"` : pair);
}

/** A value as it could be written in a variable. */
export function showValue({ isSecret, kind }: Field, value: unknown): string {
  if (value === undefined) return "";
  if (isSecret) return MASK;
  if (kind === "duration" && typeof value === "number") return formatDuration(value);
  const plain = typeof value === "bigint" ? `${value}` : toPlain(value);
  return mask(typeof plain === "string" ? plain : JSON.stringify(plain));
}

/** Where a value came from, unless that is the environment. */
export function origin({ source }: Given): string {
  return source === "environment" ? "" : ` (in ${source})`;
}

/** The problem of a value that is not of its field's kind, or not as `expected`. */
export function malformed(field: Field, given: Given, expected = EXPECTED[field.kind]): string {
  const { text, tree } = given;
  const shown = showValue(field, text ?? tree.value).slice(0, 80);
  const what = field.isList ? `a list, each item ${expected}` : expected;
  const actual = field.isSecret || tree ? shown : `"${shown}"`;
  return `${field.variable}${origin(given)} must be ${what}, but is ${actual}`;
}

/** A schema's message without the value of `field`, if that is a secret. */
export function hide(message: string, field: Field, { text, tree }: Given): string {
  const leaves = (value: unknown): string[] =>
    typeof value === "object" && value !== null
      ? Object.values(value).flatMap(leaves)
      : [`${value}`];
  const parts = !field.isSecret ? [] : tree ? leaves(tree.value) : [text, ...text.split(",")];
  // Masking one or two characters would garble the message, and so give them away.
  const values = parts.map((part) => part.trim()).filter((part) => part.length > 2);
  return mask(values.reduce((text, value) => text.replaceAll(value, MASK), message));
}
