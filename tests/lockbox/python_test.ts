/** Generated input, answered by us and by the Python that docker-lockbox runs on. */
import assert from "node:assert/strict";
import fc from "fast-check";
import { matcher } from "../../lockbox/files/pattern.ts";
import { split, strip } from "../../lockbox/split.ts";
import { testWith } from "../support/programs.ts";
import { run } from "../support/system.ts";
import { openBox } from "./support.ts";

const PYTHON = { python3: "python3" };

function samples(arbitrary, numRuns) {
  return fc.sample(arbitrary, { seed: 7, numRuns });
}

function textOf(units, maxLength) {
  return fc.string({ unit: fc.constantFrom(...units), maxLength, size: "max" });
}

/** The results of the Python function `answer`, which `source` defines. */
async function python(source, inputs, cwd) {
  const script = `import fnmatch, glob, json, os, shlex, sys\n${source}\n` +
    "print(json.dumps([answer(item) for item in json.load(sys.stdin.buffer)]))";
  const result = await run("python3", ["-c", script], { input: JSON.stringify(inputs), cwd });
  assert.equal(result.stderr, "");
  return JSON.parse(result.stdout);
}

testWith(PYTHON, "lines are stripped and split as by shlex.split", async () => {
  const lines = samples(textOf([...` \t\n\r'"\\\\ab#$;é😀\v\f\x1c\x85\xa0\ufeff`], 14), 20_000);
  const expected = await python(
    `def answer(line):
      try: return shlex.split(line.strip())
      except ValueError as error: return f"invalid command syntax: {error}"`,
    lines,
  );
  for (const [index, line] of lines.entries()) {
    let words;
    try {
      words = split(strip(line));
    } catch (error) {
      words = error.message;
    }
    assert.deepEqual({ line, words }, { line, words: expected[index] });
  }
});

testWith(PYTHON, "wildcards match as in fnmatch", async () => {
  const pairs = samples(
    fc.tuple(textOf([..."ac*?[[]]!-^😀"], 7), textOf([..."abc]-!😀"], 2)),
    30_000,
  );
  const expected = await python("def answer(p): return fnmatch.fnmatchcase(p[1], p[0])", pairs);
  assert.ok(expected.filter(Boolean).length > 300);
  for (const [index, [pattern, text]] of pairs.entries()) {
    assert.equal(matcher(pattern)(text), expected[index], `${pattern} on ${text}`);
  }
  assert.equal(matcher(`${"*a".repeat(200)}b`)("a".repeat(255)), false);
});

const FILES = {
  "a": "1",
  ".h/a": "2",
  "b/a": "3",
  "b/.a": "4",
  "b/b/ab": "5",
  "b/c/": "",
  "\uff21": "6",
  "😀": "7",
  "c": "-> b/b",
  "ab": "-> a",
  "gone": "-> nowhere",
};

testWith(PYTHON, "search-files prints what glob.glob finds", async () => {
  await using at = await openBox(FILES);
  const parts = ["*", "**", "a", "b", "c", "?", ".*", "a*", "[ab]", "[!a]*", ".h", ".", "gone"];
  const pattern = fc.tuple(fc.array(fc.constantFrom(...parts), { maxLength: 4 }), fc.boolean())
    .map(([parts, slash]) => parts.join("/") + (slash && parts.length ? "/" : ""));
  const patterns = samples(pattern, 1500);
  // Before Python 3.13, `file/**` gives `file/`, which does not exist.
  const expected = await python(
    `def answer(pattern):
      found = sorted(m for m in glob.glob(pattern, recursive=True) if os.path.lexists(m))
      return "".join(m + ("/" if os.path.isdir(m) else "") + "\\n" for m in found)`,
    patterns,
    at.root,
  );
  for (const [index, pattern] of patterns.entries()) {
    const { stdout } = await at.box.run(["search-files", pattern]);
    assert.deepEqual({ pattern, stdout }, { pattern, stdout: expected[index] });
  }
});

testWith(PYTHON, "paths lead where os.path.realpath leads, unless they go outside", async () => {
  await using at = await openBox({ ...FILES, out: "-> ../outside", "b/up": "-> ../../files" });
  const parts = ["a", "b", "b", "c", "ab", "..", "..", ".", "", "gone", "out", "up", "nope"];
  const paths = samples(fc.array(fc.constantFrom(...parts), { maxLength: 5 }), 3000)
    .map((parts) => parts.join("/"));
  const expected = await python(
    `def answer(path):
      real = os.path.realpath(path.lstrip("/"))
      if not (real + "/").startswith(os.getcwd() + "/"): return "path outside /work"
      return open(real).read() if os.path.isfile(real) else "no such file"`,
    paths,
    at.root,
  );
  for (const [index, path] of paths.entries()) {
    const answer = await at.box.readText(path).catch(({ message }) => message);
    assert.deepEqual({ path, answer }, { path, answer: expected[index] });
  }
});

testWith(PYTHON, "JSON is spelled, and names are ordered, as by Python", async () => {
  await using at = await openBox({ ...FILES, 'q"\\\n\x7f.txt': "" });
  const { stdout } = await at.box.run("list-files --json");
  const source = `def answer(text):
      return [json.dumps(json.loads(text)) + "\\n", sorted(os.listdir())]`;
  const [[spelled, names]] = await python(source, [stdout], at.root);
  assert.equal(stdout, spelled);
  assert.deepEqual(JSON.parse(stdout).map(({ name }) => name), names);
});
