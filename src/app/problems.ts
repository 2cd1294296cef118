/** What the person who started the application can put right. It is shown with no stack. */
export class ConfigError extends Error {
  override name = "ConfigError";

  constructor(readonly problems: readonly string[]) {
    const count = problems.length === 1 ? "a problem" : `${problems.length} problems`;
    const lines = problems.map((problem) => `\n  - ${printable(problem)}`);
    super(`The configuration has ${count}:${lines.join("")}`);
  }
}

/** A command line that makes no sense. */
export class UsageError extends Error {
  override name = "UsageError";
}

/** Text with its control characters spelled out, so that it stays on its line. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (char) => {
    return char === "\n" ? "\\n" : `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`;
  });
}

/** Names as a list of bounded length. */
export function listed(names: Iterable<string>): string {
  const all = [...names];
  return all.slice(0, 40).join(", ") + (all.length > 40 ? ` and ${all.length - 40} more` : "");
}
