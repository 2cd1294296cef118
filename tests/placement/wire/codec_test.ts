import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import * as errors from "../../../src/errors/mod.ts";
import {
  decode,
  encode,
  MalformedError,
  measure,
  registerError,
} from "../../../src/placement/wire/mod.ts";

const copy = (value) => decode(encode(value));

Deno.test("any value comes back as structuredClone would copy it", () => {
  const anything = fc.anything({
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    withSparseArray: true,
    withTypedArray: true,
    stringUnit: "binary",
  });
  const shown = (value) => Deno.inspect(value, { depth: 99, iterableLimit: 999 });
  const property = fc.property(
    anything,
    (value) => shown(copy(value)) === shown(structuredClone(value)),
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

Deno.test("bytes written by the first release are still read", () => {
  const stored =
    "54010b050702696404ac020705707269636505000000000000f8bf070261740e0000000000408f400704746167730d020702c3a90107036269670607032d6666";
  const value = {
    id: 300,
    price: -1.5,
    at: new Date(1000),
    tags: new Set(["é", null]),
    big: -255n,
  };
  assert.deepEqual(decode(Uint8Array.fromHex(stored)), value);
  assert.equal(encode(value).toHex(), stored);
});

Deno.test("a view brings its own bytes and no others", () => {
  const secret = new Uint8Array([9, 1, 2, 9]);
  const [view, data, buffer] = copy([
    secret.subarray(1, 3),
    new DataView(secret.buffer, 1, 1),
    Buffer.from("a"),
  ]);
  assert.deepEqual([...new Uint8Array(view.buffer)], [1, 2]);
  assert.deepEqual([data.buffer.byteLength, data.getUint8(0)], [1, 1]);
  assert.deepEqual(buffer, new Uint8Array([97]));
  assert.deepEqual(copy(secret.buffer), secret.buffer);
  assert.deepEqual(decode(Buffer.from(encode(secret))), secret);
});

Deno.test("identity, long text, URLs and odd keys survive; a class does not", () => {
  const many = Array.from({ length: 50 }, () => ({}));
  const twice = copy([many, [...many]]);
  assert(twice[0].every((one, index) => one === twice[1][index]));
  for (const text of ["x".repeat(100_000), "\udc00".repeat(100)]) assert.equal(copy(text), text);
  assert.equal(copy(new URL("http://localhost/a?b")).search, "?b");
  const odd = copy(JSON.parse(`{"__proto__": {"admin": true}}`));
  assert.deepEqual([odd.admin, Object.keys(odd)], [undefined, ["__proto__"]]);
  assert.deepEqual(
    copy(
      new class {
        x = 1;
      }(),
    ),
    { x: 1 },
  );
});

Deno.test("what can't cross is refused with its path", () => {
  const cases = [
    [() => {}, /Cannot send the order: it is a function/],
    [{ a: [Symbol()] }, /value\.a\[0\] is a symbol/],
    [new Map([[1, Promise.resolve()]]), /value\.<entry> is an instance of Promise/],
    [new Set([new WeakMap()]), /value\.<member> is an instance of WeakMap/],
    [{ headers: new Headers() }, /value\.headers is an instance of Headers/],
    [{
      get broken() {
        throw new Error("no");
      },
    }, /Cannot send the order: no/],
  ];
  for (const [value, message] of cases) {
    assert.throws(() => encode(value, "the order"), { name: "TypeError", message });
  }
});

Deno.test("size, depth and the number of errors are limited", () => {
  assert.equal(measure("abc"), 7);
  assert.throws(() => encode("x".repeat(99), "it", 50), {
    name: "RangeError",
    message: /limit of 50 bytes/,
  });
  assert.throws(() => decode(encode("x".repeat(99)), 50), /limit is 50/);
  let deep = [];
  for (let depth = 1; depth < 1000; depth++) deep = [deep];
  assert.equal(encode(copy(deep)).length, 2002);
  assert.throws(() => encode([deep]), /nested more than 1000 deep/);
  assert.throws(() => decode(Uint8Array.fromHex(`5401${"0901".repeat(5000)}00`)), /nested more/);
  assert.throws(
    () => encode(Array.from({ length: 10_001 }, () => new Error())),
    /over 10000 errors/,
  );
});

Deno.test("other formats and later versions are named", () => {
  assert.throws(() => decode(new TextEncoder().encode("{}")), /not in Troupe's format/);
  assert.throws(() => decode(Uint8Array.of(0x54, 2, 0)), /version 2 .* reads version 1/);
  assert.throws(() => decode(Uint8Array.of(0x54, 1, 0, 0)), MalformedError);
});

Deno.test("our errors, and the platform's, come back as instances", () => {
  const timeout = new errors.StopTimeoutError("db", "late");
  const originals = [
    new errors.StopError([timeout]),
    new errors.GraphError("a", "cycle", ["a", "b"]),
    errors.wrap(new Deno.errors.NotFound("gone"), "load"),
    errors.join(new TypeError("a"), timeout),
    new DOMException("stop", "AbortError"),
    new SuppressedError(new URIError("a"), new Error("b"), "both"),
  ];
  for (const original of originals) {
    const back = copy(original);
    assert.equal(back.constructor, original.constructor);
    assert.deepEqual([back.name, back.message, back.stack], [
      original.name,
      original.message,
      original.stack,
    ]);
    assert.deepEqual(Object.keys(back), Object.keys(original));
  }
  const all = copy(originals);
  assert(errors.is(all[0], errors.StopTimeoutError) && errors.is(all[2], Deno.errors.NotFound));
  assert(errors.is(all[5], URIError));
  assert.deepEqual(all[2].location, originals[2].location);
});

Deno.test("an application's error keeps what it can, and its class once registered", () => {
  class HttpError extends TypeError {
    shared = {};
    socket = { shared: {}, write() {} };
    again = this.shared;
  }
  const original = new HttpError("bad");
  original.cause = original;
  const back = copy(original);
  assert(back instanceof TypeError && !(back instanceof HttpError));
  assert(back.cause === back && back.again === back.shared);
  assert.deepEqual([back.constructor.name, back.socket], ["HttpError", "[not sent: a function]"]);
  registerError(HttpError);
  assert(copy(original) instanceof HttpError);
});

Deno.test("the middleware's errors arrive as instances too", () => {
  const open = copy(new errors.CircuitOpenError("shop", "it is open"));
  const invalid = copy(new errors.InvalidMessageError("shop", "buy", [{ message: "too few" }]));
  assert.ok(open instanceof errors.CircuitOpenError);
  assert.ok(invalid instanceof errors.InvalidMessageError);
  assert.equal(invalid.issues[0].message, "too few");
});
