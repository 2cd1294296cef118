import assert from "node:assert/strict";
import { as, clearErrorMap, is, join, mapError, setErrorMap } from "../../src/errors/mod.ts";
import { wrap, wrapf } from "../../src/errors/mod.ts";

class DriverError extends Error {}
class NoRows extends DriverError {}
class StoreError extends Error {}
const [a, b, c] = ["a", "b", "c"].map((name) => new Error(name));

function test(name, fn) {
  Deno.test(name, () => {
    try {
      fn();
    } finally {
      clearErrorMap();
    }
  });
}

test("a mapped error replaces the foreign one, for instances and classes", () => {
  setErrorMap(new Map([[a, b], [DriverError, StoreError]]));
  assert.equal(wrap(a, "get").cause, b);
  assert.match(wrapf(a, "get %d", 1).message, /^get 1: b \[/);
  const error = wrap(new NoRows("no rows"), "get");
  assert.equal(as(error, StoreError).message, "no rows");
  assert(!is(error, DriverError));
  assert.equal(wrap(c, "get").cause, c);
});

test("the most exact entry wins, whatever the order", () => {
  const special = new NoRows();
  const entries = [[DriverError, a], [NoRows, b], [special, c]];
  for (const order of [entries, entries.toReversed()]) {
    setErrorMap(order);
    const thrown = [new DriverError(), new NoRows(), special];
    assert.deepEqual(thrown.map((error) => wrap(error, "x").cause), [a, b, c]);
  }
});

test("mapping is one pass, however often the result is wrapped", () => {
  setErrorMap([[a, b], [b, c]]);
  const error = wrap(wrap(wrap(a, "1"), "2"), "3");
  assert(is(error, b) && !is(error, a) && !is(error, c));
  assert.equal(wrap(b, "1").cause, c);
});

test("a buried foreign error goes, while our layers and its siblings stay", () => {
  const inner = wrap(join(new Error("driver", { cause: a }), c), "query");
  mapError(a, b);
  const error = wrap(inner, "get");
  assert(is(error, b) && is(error, c) && !is(error, a));
  assert.match(error.message, /^get: query: b; c( \[[^\]]+\]){3}$/);
  assert.deepEqual(error.cause.location, inner.location);
  assert(is(inner, a), "the original is untouched");
});

test("a cycle does not lead back to the foreign error", () => {
  const group = new AggregateError([a], "group");
  group.cause = group;
  mapError(a, b);
  const error = wrap(group, "x");
  assert(is(error, b) && !is(error, a));
});

test("entries are added, overwritten, replaced and cleared; empty ones are ignored", () => {
  setErrorMap([[null, b], [a, undefined], undefined]);
  assert.equal(wrap(a, "x").cause, a);
  assert.equal(wrap(null, "x").cause, null);
  mapError(a, b);
  mapError(a, c);
  mapError(a, null);
  assert.equal(wrap(a, "x").cause, c);
  setErrorMap([[b, c]]);
  assert.equal(wrap(a, "x").cause, a);
  clearErrorMap();
  assert.equal(wrap(b, "x").cause, b);
});

test("a bad map is refused, and the old one stays", () => {
  mapError(a, b);
  assert.throws(() => setErrorMap([[a, c], ["ENOENT", c]]), /error class, but one is "ENOENT"/);
  assert.throws(() => setErrorMap({ a: c }), /a Map or a list of \[from, to\] pairs/);
  assert.throws(() => setErrorMap([a, c]), /pairs/);
  assert.throws(() => mapError(a, () => c), TypeError);
  assert.equal(wrap(a, "x").cause, b);
});
