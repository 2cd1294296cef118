import assert from "node:assert/strict";
import fc from "fast-check";
import { toPlain } from "../../src/log/mod.ts";
import { capture, fail } from "./capture.ts";

const UNSAFE = /[\p{Cc}\u2028\u2029\u202e]/u;

function chain() {
  class DiskError extends Error {
    code = "ENOSPC";
  }
  const group = new AggregateError([new DiskError("full"), "plain"], "two");
  return new TypeError("top", { cause: group });
}

Deno.test("values that JSON cannot hold are described", () => {
  const loop = { name: "loop" };
  loop.self = loop;
  const shared = { a: 1 };
  const cases = [
    [loop, { name: "loop", self: "[circular]" }],
    [[shared, shared], [shared, shared]],
    [[10n ** 20n, NaN, undefined], ["100000000000000000000", "NaN", null]],
    [[Symbol("s"), fail, /a/g], ["Symbol(s)", "[function fail]", "/a/g"]],
    [[new Date(0), new Date(NaN)], ["1970-01-01T00:00:00.000Z", null]],
    [new Map([["a", new Set([1])], [2, 3]]), { a: [1], 2: 3 }],
    [new Uint8Array(3), "[Uint8Array: 3 bytes]"],
    [Object.defineProperty({}, "a", { get: fail, enumerable: true }), { a: "[unreadable]" }],
    [{ toJSON: fail }, "[unreadable]"],
    [new Proxy({}, { ownKeys: fail }), "[unreadable]"],
    [JSON.parse('{"__proto__":{"a":1}}'), JSON.parse('{"__proto__":{"a":1}}')],
  ];
  for (const [value, plain] of cases) assert.deepEqual(toPlain(value), plain);
});

Deno.test("fields that throw do not cost the record", () => {
  const { log, last } = capture();
  log.info("a", Object.defineProperty({ ok: 1 }, "bad", { get: fail, enumerable: true }));
  assert.deepEqual([last().ok, last().bad], [1, "[unreadable]"]);
  log.child(new Proxy({}, { ownKeys: fail })).info("b", { toJSON: fail });
  assert.equal(last().message, "b");
});

Deno.test("an error is shown with its whole chain in JSON", () => {
  const { log, last } = capture();
  log.error("failed", { error: chain() });
  const { name, stack, cause: { errors: [disk, plain] } } = last().error;
  assert.deepEqual([name, disk.name, disk.code, plain], [
    "TypeError",
    "DiskError",
    "ENOSPC",
    "plain",
  ]);
  assert.match(stack, /at chain /);

  let long = new Error("root");
  for (let i = 0; i < 50; i++) long = new Error(`layer ${i}`, { cause: long });
  assert.match(JSON.stringify(toPlain(long)), /"message":"root"/);
  const loop = new Error("loop");
  loop.cause = loop;
  assert.equal(toPlain(loop).cause, "[circular]");
  assert.equal(toPlain(new SuppressedError(loop, chain())).suppressed.message, "top");
});

Deno.test("the pretty format has one line, and each error's chain below it", () => {
  const { log, lines } = capture({ format: "Pretty" });
  log.child({ service: "store" }).error("failed", { id: 7, item: "green tea", error: chain() });
  const [head, ...rest] = lines[0].split("\n");
  assert.match(head, /^\d\d:\d\d:\d\d\.\d{3} ERROR \[store\] failed id=7 item="green tea"$/);
  assert.match(rest[1], /^ {8}at chain /);
  assert.deepEqual(rest.filter((line) => !/^ +at /.test(line)), [
    "    error: TypeError: top",
    "    caused by: AggregateError: two",
    "      [1]: DiskError: full code=ENOSPC",
    "      [2]: plain",
  ]);
});

Deno.test("an error with an odd name or message is still shown", () => {
  const { log, lines } = capture({ format: "pretty" });
  const message = { toString: 1 };
  log.error("failed", { error: Object.assign(new Error(), { message, name: message }) });
  assert.match(lines[0], /error: \{"toString":1\}: \{"toString":1\}/);
});

Deno.test("fields cannot take the place of time, level or message", () => {
  const { log, last } = capture();
  log.info("real", { time: 0, level: "error", message: "forged" });
  const { time, ...rest } = last();
  assert(Date.parse(time) > 0);
  assert.deepEqual(rest, {
    level: "info",
    message: "real",
    "fields.time": 0,
    "fields.level": "error",
    "fields.message": "forged",
  });
});

Deno.test("no text can forge a line or drive the terminal", () => {
  const unit = fc.constantFrom(...'a "\\\n\r\x1b\x9b\x7f\0\u2028\u202e', "\n    at x", "\ud800");
  fc.assert(fc.property(fc.string({ unit }), (text) => {
    const fields = { service: text, [`k${text}`]: [text], error: new Error(text) };
    const [json, pretty] = [capture(), capture({ format: "pretty" })];
    for (const { log } of [json, pretty]) log.info(text, fields);
    assert.doesNotMatch(json.lines[0], UNSAFE);
    assert.deepEqual([json.last().message, json.last()[`k${text}`]], [text, [text]]);
    for (const [i, line] of pretty.lines[0].split("\n").entries()) {
      assert.doesNotMatch(line, UNSAFE);
      assert(i === 0 || line.startsWith("    "));
      assert.doesNotMatch(line, /^ +at x/);
    }
  }));
});

Deno.test("secrets are masked at any depth, in both formats", () => {
  const keys = ["password", "DB_PASSWORD", "accessToken", "client_secret", "x-api-key", "pass"];
  const secrets = Object.fromEntries(keys.map((key) => [key, "hunter2"]));
  for (const format of ["json", "pretty"]) {
    const { log, lines } = capture({ format });
    log.info("dial nats://me:hunter2@localhost", {
      ...secrets,
      deep: [secrets, new Map(Object.entries(secrets))],
      headers: new Headers({ Authorization: "Bearer hunter2", Cookie: "hunter2" }),
      url: new URL("postgres://me:hunter2@localhost/db"),
      error: Object.assign(new Error("redis://:hunter2@localhost"), secrets),
    });
    assert.doesNotMatch(lines[0], /hunter2/);
  }
  const harmless = { tokens: 5, author: "a", bypass: 1, hasPassword: true, url: "http://h:80/a@b" };
  assert.deepEqual(toPlain(harmless), harmless);
});

Deno.test("size and depth are bounded, and the other fields survive", () => {
  const { log, lines, last } = capture();
  let [deep, wide] = [{}, "x".repeat(100_000)];
  for (let i = 0; i < 10_000; i++) deep = { deep };
  for (let i = 0; i < 8; i++) wide = Array(1000).fill(wide);
  log.info("m".repeat(1e6), { deep, list: Array(1e9), wide, id: 7 });
  assert(lines[0].length < 350_000);
  assert.match(last().message, /m… \(983616 more characters\)$/);
  assert.match(JSON.stringify(last().deep), /\[too deep\]/);
  assert.deepEqual([last().list.at(-1), last().id], ["… 999999800 more", 7]);
  const many = Array.from({ length: 300 }, (_, i) => [`k${i}`, i]);
  assert.equal(toPlain(Object.fromEntries(many))["…"], "100 more");
  assert.equal(toPlain(new Map(many))["…"], "more");
});
