import assert from "node:assert/strict";
import { parse, stringify } from "@std/yaml";

Deno.test("parse reads scalars, dates and merges", () => {
  const text = "\ufeffa: &a { n: 1, on: yes }\r\nb: { <<: *a, day: 2030-01-02, none: ~, t: true }";
  assert.deepEqual(parse(text).b, {
    n: 1,
    on: "yes",
    day: new Date("2030-01-02"),
    none: null,
    t: true,
  });
  assert.equal(parse(""), null);
  assert.equal(parse("2030-01-02", { schema: "core" }), "2030-01-02");
  assert.deepEqual(parse("a: 1", { schema: "failsafe" }), { a: "1" });
});

Deno.test("parse throws a SyntaxError for what is not one good document", () => {
  for (const text of ["a: [", "a: 1\na: 2", "a: 1\n---\nb: 2", "a: *nope", "a: !odd 1"]) {
    assert.throws(() => parse(text), SyntaxError, text);
  }
  assert.throws(() => parse("a: 1\nb: c: d"), /line 2, column \d+/);
  assert.deepEqual(parse("a: 1\na: 2", { allowDuplicateKeys: true }), { a: 2 });
});

Deno.test("stringify writes what parse reads back", () => {
  const data = { b: ["yes", "1", "2030-01-02", "two\nlines"], a: { day: new Date(0), n: null } };
  assert.deepEqual(parse(stringify(data)), data);
  assert.equal(stringify({ b: ["no"], a: 1 }, { sortKeys: true }), "a: 1\nb:\n  - 'no'\n");
});
