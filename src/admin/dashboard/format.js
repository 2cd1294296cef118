/** Numbers, times and states in words. */

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const TONES = {
  running: "good",
  starting: "busy",
  waiting: "busy",
  restarting: "busy",
  stopping: "busy",
  unhealthy: "bad",
  failed: "bad",
  done: "done",
  warn: "busy",
  error: "bad",
  info: "done",
};

export function count(value) {
  if (value >= 10_000) return COMPACT.format(value);
  return value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });
}

export const rate = (value) => `${count(value)}/s`;

export function duration(ms) {
  if (ms < 1) return "< 1 ms";
  if (ms < 1000) return `${count(ms)} ms`;
  const units = [["d", 86_400_000], ["h", 3_600_000], ["min", 60_000], ["s", 1000]];
  const [unit, size] = units.find(([, size]) => ms >= size);
  return `${count(ms / size)} ${unit}`;
}

/** The local time of day, with milliseconds. */
export function clock(time) {
  const date = new Date(time);
  return `${date.toTimeString().slice(0, 8)}.${`${date.getMilliseconds()}`.padStart(3, "0")}`;
}

export const dateAndTime = (time) => new Date(time).toLocaleString();

export function shorten(text, most) {
  return text.length > most ? `${text.slice(0, most - 1).toWellFormed()}…` : text;
}

export const asText = (value) => typeof value === "string" ? value : JSON.stringify(value) ?? "";

/** A service's state, unless its health checks say worse. */
export const conditionOf = ({ state, health }) => health?.healthy === false ? "unhealthy" : state;

/** The colour for a state or a log level. */
export const toneOf = (word) => Object.hasOwn(TONES, word) ? TONES[word] : "idle";
