/** Reads a `.env` file. A line that can't be read is reported, never skipped. */

const BLANK = /[^\S\n]*(?:#.*)?(?:\n|$)/y;
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([\p{L}_][\p{L}\d_.-]*)[^\S\n]*=/uy;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\" };

/** Where the quote that opens at `start` closes, or -1. */
function closingQuote(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === text[start]) return at;
    if (text[at] === "\\" && text[start] === '"') at++;
  }
  return -1;
}

/** The variables in `text`. Problems name the line but never quote it: it may hold a secret. */
export function parseDotenv(text: string, file: string, problems: string[]): Map<string, string> {
  const variables = new Map<string, string>();
  let at = 0;
  let faults = 0;
  const take = (pattern: RegExp) => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  const complain = (problem: string) => {
    faults++;
    problems.push(`${file}, line ${text.slice(0, at).split("\n").length}: ${problem}`);
    take(/[^\n]*\n?/y);
  };

  while (at < text.length && faults < 20) {
    if (take(BLANK)) continue;
    const name = take(NAME)?.[1];
    if (name === undefined) {
      complain("it must be NAME=value, or a comment that starts with #");
    } else if (take(/[^\S\n]*(?=["'])/y)) {
      const end = closingQuote(text, at);
      if (end < 0) {
        complain(`the value of ${name} has no closing quote`);
        continue;
      }
      const quoted = text.slice(at + 1, end);
      const unescape = (whole: string, char: string) => ESCAPES[char] ?? whole;
      variables.set(name, text[at] === '"' ? quoted.replace(/\\(.)/g, unescape) : quoted);
      at = end + 1;
      if (!take(BLANK)) complain(`the value of ${name} goes on after its closing quote`);
    } else variables.set(name, take(/[^\n]*/y)![0].split(/\s#/, 1)[0].trim());
  }
  return variables;
}
