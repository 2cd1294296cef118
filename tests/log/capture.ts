import { LogRoot } from "../../src/log/mod.ts";

/** A log whose lines gather in `lines`; `last()` parses the newest as JSON. */
export function capture(options = {}) {
  const lines = [];
  const root = new LogRoot({ destination: (line) => void lines.push(line), ...options });
  return { root, log: root.logger, lines, last: () => JSON.parse(lines.at(-1)) };
}

/** Throws, for use as a getter or a callback. */
export function fail() {
  throw new Error("broken");
}
