/** The allowlist: its form, and the checks that refuse a bad one before anything runs. */
import { readText } from "../src/text/decode.ts";
import { messageOf, systemCode } from "./errors.ts";

/** A program that may be run, with its limits. */
export interface AllowedCommand {
  /** The program's absolute path. */
  path: string;
  /**
   * Patterns with `*`, `?` and `[sets]`, one of which each argument must match. An argument that
   * starts with `-` only matches a pattern that does too. Default: any arguments.
   */
  args?: readonly string[];
  /** Variables added to the clean environment. */
  env?: Readonly<Record<string, string | number | boolean>>;
  /** How long it may run, in ms; 0 for ever. Default: one hour. */
  timeout?: number;
  /** How many bytes it may write to stdout and stderr together. Default: no limit. */
  maxOutput?: number;
  /** Further absolute paths that it may read and execute in the jail. */
  read?: readonly string[];
  /** Further absolute paths that it may read and write in the jail. */
  write?: readonly string[];
  /** Whether it may open sockets in the jail. Default: false. */
  network?: boolean;
  /** `false` runs it without the jail, and `true` only in it, whatever the lockbox's `jail` is. */
  jail?: boolean;
}

/** Command names, each with its program's absolute path or a full entry. */
export type Allowlist = Readonly<Record<string, string | AllowedCommand>>;

/** A checked entry. */
export interface Entry extends AllowedCommand {
  name: string;
  /** Whether it was written as a bare path. */
  plain: boolean;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

const isText = (value: unknown) => typeof value === "string" && !value.includes("\0");
const isPath = (value: unknown) => isText(value) && (value as string).startsWith("/");
const isBoolean = (value: unknown) => typeof value === "boolean";
const listOf = (test: (item: unknown) => boolean) => (value: unknown) =>
  Array.isArray(value) && value.every(test);
const upTo = (max: number) => (value: unknown) =>
  Number.isInteger(value) && (value as number) >= 0 && (value as number) <= max;

function isEnvironment(value: unknown): boolean {
  return isObject(value) &&
    Object.entries(value).every(([name, text]) =>
      /^[^=\0]+$/.test(name) && (isText(text) || isBoolean(text) || Number.isFinite(text))
    );
}

const RULES = new Map<string, [test: (value: unknown) => boolean, expected: string]>([
  ["path", [isPath, "an absolute path"]],
  ["args", [listOf(isText), "a list of strings (quote numbers)"]],
  ["env", [isEnvironment, "a map of variable names to strings"]],
  ["timeout", [upTo(2 ** 31 - 1), "a whole number of milliseconds, at most 2147483647"]],
  ["maxOutput", [upTo(Number.MAX_SAFE_INTEGER), "a whole number of bytes"]],
  ["read", [listOf(isPath), "a list of absolute paths"]],
  ["write", [listOf(isPath), "a list of absolute paths"]],
  ["network", [isBoolean, "true or false"]],
  ["jail", [isBoolean, "true or false"]],
]);

function actual(value: unknown): string {
  return value === undefined ? "is missing" : `is ${JSON.stringify(value)?.slice(0, 80)}`;
}

/** Checks a parsed allowlist. `source` names it in errors. */
export function checkAllowlist(value: unknown, source: string): Map<string, Entry> {
  function refuse(problem: string): never {
    throw new TypeError(`Invalid allowlist ${source}: ${problem}`);
  }
  if (!isObject(value)) refuse(`it must map command names to programs, but ${actual(value)}`);
  const entries = new Map<string, Entry>();
  for (const [name, given] of Object.entries(value)) {
    if (name === "" || !isText(name)) refuse(`${JSON.stringify(name)} is not a command name`);
    const path = isObject(given) ? given.path : given;
    if (isPath(path) && (path as string).includes(",")) {
      refuse(`"${name}" has a comma in its path, which Deno cannot permit; name a link to it`);
    }
    if (!isObject(given)) {
      if (!isPath(given)) {
        refuse(`"${name}" must be an absolute path or an object with "path", but ${actual(given)}`);
      }
      entries.set(name, { name, path: given as string, plain: true });
      continue;
    }
    for (const key of new Set([...Object.keys(given), "path"])) {
      const [test, expected] = RULES.get(key) ??
        refuse(`"${name}.${key}" is unknown; the keys are ${[...RULES.keys()].join(", ")}`);
      if (test(given[key]) || (given[key] === undefined && key !== "path")) continue;
      // An environment may hold secrets.
      const found = key === "env" ? "" : `, but ${actual(given[key])}`;
      refuse(`"${name}.${key}" must be ${expected}${found}`);
    }
    entries.set(name, { ...structuredClone(given) as unknown as Entry, name, plain: false });
  }
  return entries;
}

const isJson = (file: string) => /\.json$/i.test(file);

async function parse(text: string, file: string): Promise<unknown> {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (isJson(file)) throw error;
  }
  return (await import("@std/yaml")).parse(text) ?? {};
}

/** Reads and checks an allowlist file: JSON if its name ends in `.json`, otherwise YAML too. */
export async function readAllowlist(file: string): Promise<Map<string, Entry>> {
  let text, value;
  try {
    text = readText(file);
  } catch (cause) {
    const code = systemCode(cause);
    if (!code) throw cause;
    const reason = code === "ENOENT" ? "there is no such file" : `it is not readable (${code})`;
    throw new Error(`Cannot read the allowlist ${file}: ${reason}`, { cause });
  }
  try {
    value = await parse(text, file);
  } catch (cause) {
    // Parsers go on to quote the file, which may hold secrets.
    const reason = messageOf(cause).split("\n")[0].replace(/, (\.\.\.)?".*$/, "");
    const form = isJson(file) ? "JSON, which has no comments or trailing commas" : "YAML";
    const problem = `it must be ${form}: ${reason.replace(/:$/, "")}`;
    throw new SyntaxError(`Invalid allowlist ${file}: ${problem}`, { cause });
  }
  return checkAllowlist(value, file);
}
