/** Turns a record into text: a line of JSON, or something for people to read. */
import {
  ERROR_LINKS,
  isErrorForm,
  type Plain,
  plainFields,
  type PlainObject,
  plainText,
} from "./plain.ts";
import type { LogRecord } from "./types.ts";

/** What could end a line, drive a terminal, or reorder the text around it. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };
const BARE = /^[\p{L}\p{N}_.,:/@+*<>#%-]+$/u;
const RESERVED = ["time", "level", "message", "caller"];
const COLORS = { debug: "34", info: "32", warn: "33", error: "1;31" };

/** Writes control characters as escapes. Valid JSON stays valid, and means the same. */
export function escapeText(text: string): string {
  return text.replace(
    UNSAFE,
    (char) => SHORT_ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** JSON that is safe to show on a terminal. */
export function toJson(value: Plain): string {
  return escapeText(JSON.stringify(value));
}

/** One line of JSON: `time`, `level`, `message`, `caller`, then the fields. */
export function formatJson({ time, level, message, fields, caller }: LogRecord): string {
  const plain = plainFields(fields);
  for (const key of RESERVED) {
    if (!Object.hasOwn(plain, key)) continue;
    plain[`fields.${key}`] = plain[key];
    delete plain[key];
  }
  const rest = JSON.stringify(plain);
  return escapeText(
    `{"time":"${time.toISOString()}","level":"${level}"` +
      `,"message":${JSON.stringify(plainText(message))}` +
      (caller === undefined ? "" : `,"caller":${JSON.stringify(plainText(caller))}`) +
      (rest === "{}" ? "}" : `,${rest.slice(1)}`),
  );
}

type Paint = (code: string, text: string) => string;

const colored: Paint = (code, text) => `\x1b[${code}m${text}\x1b[0m`;
const uncolored: Paint = (_, text) => text;

function word(value: Plain): string {
  return typeof value === "string" && BARE.test(value) ? value : toJson(value);
}

function pair(key: string, value: Plain, paint: Paint): string {
  return ` ${paint("2", `${word(key)}=`)}${word(value)}`;
}

function framesOf({ stack, message }: PlainObject): string[] {
  if (typeof stack !== "string") return [];
  // The stack repeats the message, whose lines must not pass for frames.
  const words = typeof message === "string" ? message.toWellFormed() : "";
  const at = stack.toWellFormed().indexOf(words);
  const frames = at < 0 ? stack : stack.slice(at + words.length);
  return frames.split("\n").slice(1).filter((line) => /^\s+at /.test(line));
}

/** An error and all beneath it, on lines that are indented so that none can pass for a record. */
function errorLines(title: string, error: Plain, indent: string, paint: Paint): string {
  if (!isErrorForm(error)) return `\n${indent}${title}: ${word(error)}`;
  const { name, message, stack: _, ...rest } = error;
  const heading = [name, message]
    .map((part) => typeof part === "string" ? escapeText(part) : toJson(part));
  let text = `\n${indent}${title}: ${paint("31", heading.join(": "))}`;
  // The message of a ContextError already says these.
  if ("location" in rest && heading[1].endsWith("]")) {
    delete rest.location;
    delete rest.context;
  }
  for (const [key, value] of Object.entries(rest)) {
    if (!ERROR_LINKS.includes(key)) text += pair(key, value, paint);
  }
  for (const frame of framesOf(error)) {
    text += `\n${indent}    ${paint("2", escapeText(frame.trim()))}`;
  }
  for (const key of ERROR_LINKS) {
    const link = rest[key];
    if (link === undefined) continue;
    if (key === "cause") text += errorLines("caused by", link, indent, paint);
    else if (!Array.isArray(link)) text += errorLines(key, link, `${indent}  `, paint);
    else link.forEach((item, i) => text += errorLines(`[${i + 1}]`, item, `${indent}  `, paint));
  }
  return text;
}

/** `10:04:05.123 INFO  [service] message key=value`, with each error below it. */
export function formatPretty(record: LogRecord, color: boolean): string {
  const { time, level, message, caller } = record;
  const paint = color ? colored : uncolored;
  const { service, ...fields } = plainFields(record.fields);
  const local = new Date(time.getTime() - time.getTimezoneOffset() * 60_000);
  let line = paint("2", local.toISOString().slice(11, 23));
  line += ` ${paint(COLORS[level], level.toUpperCase().padEnd(5))} `;
  if (service !== undefined) line += `${paint("36", `[${word(service)}]`)} `;
  line += escapeText(plainText(message));
  let errors = "";
  for (const [key, value] of Object.entries(fields)) {
    if (isErrorForm(value)) errors += errorLines(word(key), value, "    ", paint);
    else line += pair(key, value, paint);
  }
  if (caller !== undefined) line += ` ${paint("2", `(${escapeText(plainText(caller))})`)}`;
  return line + errors;
}
