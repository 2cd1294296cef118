/** Any text at all, as a command line, a path, a pattern or a key file. */
import assert from "node:assert/strict";
import fc from "fast-check";
import { BUILTINS } from "../../lockbox/builtins.ts";
import { split } from "../../lockbox/split.ts";
import { parseAuthorizedKeys } from "../../lockbox/ssh/authorized_keys.ts";
import { openBox, snapshot } from "./support.ts";

const TREE = { "a.txt": "alpha", "d/b.txt": "beta", "out": "-> ../outside", "d/up": "-> .." };
const PIECES = [..."/// \t\n'\"\\\0*?[]!-~$;é😀\ud800", "..", "**", "work", "x".repeat(256)]
  .concat("a.txt", "d", "up", "out", "outside", "--json", "__proto__");

function textOf(pieces) {
  const unit = fc.oneof(
    { arbitrary: fc.constantFrom(...pieces), weight: 9 },
    { arbitrary: fc.string({ unit: "binary", maxLength: 2 }), weight: 1 },
  );
  return fc.array(unit, { maxLength: 8 }).map((parts) => parts.join(""));
}

const text = textOf(PIECES);
const name = fc.constantFrom(...BUILTINS.keys());

for (
  const [what, command] of Object.entries({
    "command line": fc.oneof(text, fc.tuple(name, text, text).map((parts) => parts.join(" "))),
    "path": fc.tuple(name, text, text),
    "pattern": fc.tuple(fc.constant("search-files"), textOf([..."//*?[]!-.", "**", "..", "out"])),
  })
) {
  Deno.test(`any ${what} gets an answer or a plain refusal, and one audit record`, async () => {
    await using at = await openBox(TREE);
    const property = fc.asyncProperty(command, async (command) => {
      at.records.length = 0;
      const said = await at.box.run(command, { input: "in" }).then((r) => r.stdout, (error) => {
        assert.equal(error.name, "LockboxError");
        assert.notEqual(error.code, "unavailable", error.cause);
        return error.message;
      });
      assert.doesNotMatch(said, /not yours|note\.txt|troupe-|\/proc|\n +at /);
      assert.equal(at.records.length, 1);
    });
    await fc.assert(property, { seed: 7, numRuns: 2000 });
    assert.deepEqual(snapshot(at.outside), { "note.txt": "not yours\n" });
    assert.equal([...Deno.readDirSync(`${at.root}/..`)].length, 2);
  });
}

Deno.test("any words come back from their quoted form", () => {
  const quote = (word) => `'${word.replaceAll("'", `'"'"'`)}'`;
  const property = fc.property(fc.array(text), (words) => {
    assert.deepEqual(split(words.map(quote).join(" ")), words);
  });
  fc.assert(property, { seed: 7, numRuns: 2000 });
});

Deno.test("any key file lets in only keys that it holds, and accounts for each line", () => {
  const blob = "AAAAC3NzaC1lZDI1NTE5AAAAIAcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcHBwcH";
  const key = `ssh-ed25519 ${blob}`;
  const line = textOf([key, key, blob, "ssh-rsa ", "restrict", 'command="', ...'  \t,="\\#\0']);
  let admitted = 0;
  const property = fc.property(line.filter((line) => !line.includes("\n")), (line) => {
    const { keys, problems } = parseAuthorizedKeys(line);
    assert.equal(keys.size + problems.length, /^\s*(#|$)/.test(line) ? 0 : 1);
    if (keys.size === 0) return;
    admitted++;
    assert.deepEqual([...keys.values()], [key]);
    assert.doesNotMatch(line.trim(), /^command/);
  });
  fc.assert(property, { seed: 7, numRuns: 5000 });
  assert.ok(admitted > 50);
});
