/** Reads the YAML file. It is loaded only if there is one. */
import { parse } from "@std/yaml";
import { listed } from "../problems.ts";
import { shout } from "./fields.ts";
import type { Given } from "./sources.ts";

type Mapping = Record<string, unknown>;

/** Variables that other parts read for themselves. */
const PASSED_ON = /^(OTEL|NATS)_/;

function isMapping(value: unknown): value is Mapping {
  return typeof value === "object" && value !== null &&
    Object.getPrototypeOf(value) === Object.prototype;
}

/** The value under `key` as written. Read as text, a mapping has not taken in its `<<` merges. */
function writtenAt(texts: unknown, key: string): unknown {
  if (!isMapping(texts)) return;
  if (Object.hasOwn(texts, key)) return texts[key];
  return [texts["<<"]].flat().map((one) => writtenAt(one, key)).find((one) => one !== undefined);
}

function isCircular(value: unknown): boolean {
  try {
    return JSON.stringify(value), false;
  } catch {
    return true;
  }
}

/** A key without its spelling: `log.level`, `logLevel` and `LOG_LEVEL` are one. */
function essence(path: readonly string[]): string {
  return path.join("").replace(/[^\p{L}\d]/gu, "").toLowerCase();
}

/** What the file gives each variable, if it is YAML. `keys` has the paths of the variables. */
export function parseYamlFile(
  text: string,
  file: string,
  keys: readonly (readonly [path: readonly string[], variable: string])[],
  problems: string[],
): Map<string, Given> | undefined {
  const found = new Map<string, Given>();
  const variables = new Map([
    ...keys.map(([, variable]) => [essence([variable]), variable] as const),
    ...keys.map(([path, variable]) => [essence(path), variable] as const),
  ]);
  const below = (path: string[]) =>
    keys.map(([key]) => key).filter((key) =>
      key.length > path.length && essence(key.slice(0, path.length)) === essence(path)
    );

  /** Whether settings go under this key, as under `log`. It may then be left empty. */
  const isSection = (path: string[]) =>
    [...variables.keys()].some((known) => known.startsWith(essence(path)));

  /** `texts` is the same mapping with every scalar as written, so that `007` can stay text. */
  function visit(values: Mapping, texts: unknown, parent: string[]): void {
    for (const [key, value] of Object.entries(values)) {
      const path = [...parent, key];
      const written = writtenAt(texts, key);
      const own = path.map(shout).join("_");
      const variable = variables.get(essence(path));
      const isGroup = isMapping(value) && (variable === undefined || below(path).length > 0);
      if (isGroup && path.length < 16) {
        // A top-level key that starts with "x-" just holds anchors.
        if (!path[0].startsWith("x-")) visit(value, written, path);
      } else if (variable !== undefined || PASSED_ON.test(own)) {
        give(variable ?? own, value, written);
      } else if (!path[0].startsWith("x-") && !(value === null && isSection(path))) {
        const near = below(parent).map((known) => known[parent.length]);
        const known = new Set(near.length > 0 ? near : keys.map(([[first]]) => first));
        const problem = below(path).length > 0
          ? `must hold the keys ${listed(new Set(below(path).map((one) => one[path.length])))}`
          : `is not a setting; the keys ${near.length ? "there" : "at the top"} are ${
            listed(known)
          }`;
        problems.push(`${file}: ${path.join(".")} ${problem}`);
      }
    }
  }

  function give(variable: string, value: unknown, written: unknown): void {
    if (found.has(variable)) problems.push(`${file}: ${variable} is set twice; keep one`);
    if (value === null) return;
    const isScalar = typeof value !== "object" || value instanceof Date;
    const text = String(written ?? (value instanceof Date ? value.toJSON() : value));
    found.set(
      variable,
      isScalar ? { source: file, text } : { source: file, tree: { value, written } },
    );
  }

  let values, texts;
  try {
    values = parse(text);
    texts = values !== null && parseAsText(text);
  } catch (error) {
    // The rest of the message quotes the file, which may hold a secret.
    problems.push(`${file}: ${(error as Error).message.split(/:?\n/, 1)[0]}`);
    return;
  }
  if (isCircular(values)) problems.push(`${file}: an anchor refers to itself; remove that alias`);
  else if (isMapping(values)) visit(values, texts, []);
  else if (values != null) problems.push(`${file}: it must hold keys and values, as in "key: 1"`);
  return found;
}

function parseAsText(text: string): unknown {
  try {
    return parse(text, { schema: "failsafe" });
  } catch {
    return undefined; // It has tags such as !!int, so its writer has chosen the types.
  }
}
