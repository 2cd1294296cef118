/** Wildcards as in Python's `fnmatch`, matched without exponential backtracking. */

type Token = "*" | ((char: string) => boolean);

function setOf(body: string[]): Token {
  const negated = body[0] === "!";
  const ranges: [number, number][] = [];
  for (let index = negated ? 1 : 0; index < body.length; index++) {
    const low = body[index].codePointAt(0)!;
    if (body[index + 1] === "-" && index + 2 < body.length) index += 2;
    ranges.push([low, body[index].codePointAt(0)!]);
  }
  return (char) => {
    const point = char.codePointAt(0)!;
    return ranges.some(([low, high]) => low <= point && point <= high) !== negated;
  };
}

function tokensOf(pattern: string): Token[] {
  const chars = [...pattern];
  const tokens: Token[] = [];
  for (let index = 0; index < chars.length; index++) {
    const char = chars[index];
    // The first member of a set may be `]`.
    const end = char === "[" ? chars.indexOf("]", index + (chars[index + 1] === "!" ? 3 : 2)) : -1;
    if (end >= 0) {
      tokens.push(setOf(chars.slice(index + 1, end)));
      index = end;
    } else if (char === "*") tokens.push("*");
    else tokens.push((other) => char === "?" || other === char);
  }
  return tokens;
}

/** A test for whole strings against a pattern with `*`, `?` and `[sets]`. */
export function matcher(pattern: string): (text: string) => boolean {
  const tokens = tokensOf(pattern);
  return (text) => {
    const chars = [...text];
    let next = 0;
    let afterStar = -1;
    let retry = 0;
    for (let index = 0; index < chars.length;) {
      const token = tokens[next];
      if (token === "*") {
        afterStar = ++next;
        retry = index;
      } else if (token?.(chars[index])) {
        next++;
        index++;
      } else if (afterStar < 0) return false;
      else {
        next = afterStar;
        index = ++retry;
      }
    }
    return tokens.slice(next).every((token) => token === "*");
  };
}
