/** From the text of a variable to a typed value. */

/** What a field takes, as far as its schema tells. */
export type Kind =
  | "string"
  | "number"
  | "bigint"
  | "boolean"
  | "duration"
  | "date"
  | "object"
  | "unknown";

const UNITS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** What text of each kind must be like. */
export const EXPECTED: Partial<Record<Kind, string>> = {
  number: "a number such as 42 or 0.5",
  bigint: "a whole number",
  boolean: "true or false",
  duration: "a duration such as 250ms, 10s or 1h30m",
  date: "a date such as 2030-01-31 or 2030-01-31T12:00:00Z",
  object: 'JSON such as {"key":"value"}',
};

function parseNumber(text: string): number | undefined {
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
}

function parseBoolean(text: string): boolean | undefined {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  return /^(false|no|off|0)$/i.test(text) ? false : undefined;
}

/** `1h30m`, `1.5s` or a bare number, in ms. */
export function parseDuration(text: string): number | undefined {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  if (text.length > 100 || !/^(\d+(\.\d+)? ?(ms|s|m|h|d) ?)+$/i.test(text)) return;
  let total = 0;
  for (const [, count, unit] of text.toLowerCase().matchAll(/([\d.]+) ?([a-z]+)/g)) {
    total += Number(count) * UNITS[unit as keyof typeof UNITS];
  }
  return Math.round(total * 1000) / 1000;
}

/** A number of ms in the largest unit that divides it. */
export function formatDuration(ms: number): string {
  const unit = Object.entries(UNITS).find(([, size]) => ms >= size && ms % size === 0);
  return unit ? `${ms / unit[1]}${unit[0]}` : `${ms}ms`;
}

function parseDate(text: string): Date | undefined {
  const day = text.match(/^\d{4}-\d\d-\d\d(?=$|T)/)?.[0];
  // `Date` would turn 30 February into 2 March.
  if (!day || new Date(day).toJSON()?.slice(0, 10) !== day) return;
  return Number.isNaN(Date.parse(text)) ? undefined : new Date(text);
}

function parseJson(text: string): unknown {
  try {
    return /^[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** The items of `a, b`. */
export function splitList(text: string): string[] {
  return text.split(",").map((item) => item.trim()).filter((item) => item !== "");
}

const PARSERS = {
  number: parseNumber,
  bigint: (text: string) => /^-?\d+$/.test(text) ? BigInt(text) : undefined,
  boolean: parseBoolean,
  duration: parseDuration,
  date: parseDate,
  object: (text: string) => text.startsWith("{") ? parseJson(text) : undefined,
};

/** The values that `text` may mean, in the order in which to try them. None: it is malformed. */
export function readings(text: string, kind: Kind): unknown[] {
  if (kind === "string") return [text];
  const bare = text.trim();
  const found = kind === "unknown"
    ? [text, parseNumber(bare), parseBoolean(bare), parseJson(bare)]
    : [PARSERS[kind](bare)];
  return found.filter((value) => value !== undefined);
}

/** The same for a list: a JSON array, or items with commas between them. */
export function listReadings(text: string, kind: Kind): unknown[] {
  const json = parseJson(text.trim());
  if (json !== undefined) return [json];
  return itemReadings(splitList(text), kind);
}

/** The lists that these texts may mean. */
export function itemReadings(items: readonly string[], kind: Kind): unknown[] {
  const each = items.map((item) => readings(item, kind));
  if (each.some((values) => values.length === 0)) return [];
  const plain = each.map(([first]) => first);
  return kind === "unknown" ? [plain, each.map((values) => values[1] ?? values[0])] : [plain];
}
