/** Command lines, split as Python's `shlex.split` does. Nothing is ever expanded. */
import { LockboxError } from "./errors.ts";

const SEPARATORS = " \t\r\n";
// deno-lint-ignore no-control-regex
const PYTHON_SPACE = /[\t-\r\x1c-\x20\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]/;

function syntaxError(reason: string): LockboxError {
  return new LockboxError("invalid", `invalid command syntax: ${reason}`);
}

/** The line without the blanks at its ends that Python's `str.strip` removes. */
export function strip(line: string): string {
  let start = 0;
  let end = line.length;
  while (start < end && PYTHON_SPACE.test(line[start])) start++;
  while (end > start && PYTHON_SPACE.test(line[end - 1])) end--;
  return line.slice(start, end);
}

/** The words of a line. Quotes and backslashes are the only special characters. */
export function split(line: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quote = "";
  for (let index = 0; index < line.length; index++) {
    const char = line[index];
    if (char === "\\" && quote !== "'") {
      const next = line[++index];
      if (next === undefined) throw syntaxError("No escaped character");
      word = (word ?? "") + (quote && next !== '"' && next !== "\\" ? char + next : next);
    } else if (quote) {
      if (char === quote) quote = "";
      else word += char;
    } else if (char === "'" || char === '"') {
      quote = char;
      word ??= "";
    } else if (SEPARATORS.includes(char)) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else {
      word = (word ?? "") + char;
    }
  }
  if (quote) throw syntaxError("No closing quotation");
  if (word !== undefined) words.push(word);
  return words;
}
