import assert from "node:assert/strict";
import { FakeTime } from "@std/testing/time";
import { LogRoot, stdLogHandler } from "../../src/log/mod.ts";
import { capture, fail } from "./capture.ts";

Deno.test("a record has the root's, the child's and the call's fields", () => {
  using _ = new FakeTime(0);
  const { log, lines } = capture({ fields: { app: "shop", n: 0 } });
  log.child({ service: "store", n: 1 }).child({ job: 2 }).warn("slow", { n: 3 });
  log.info("plain");
  assert.deepEqual(lines, [
    '{"time":"1970-01-01T00:00:00.000Z","level":"warn","message":"slow","app":"shop","n":3,"service":"store","job":2}',
    '{"time":"1970-01-01T00:00:00.000Z","level":"info","message":"plain","app":"shop","n":0}',
  ]);
});

Deno.test("each level passes itself and those above, in children made earlier", () => {
  const { root, log, lines } = capture();
  const child = log.child({});
  const levels = ["debug", "info", "warn", "error"];
  assert.equal(root.level, "info");
  for (const [i, level] of [...levels, "silent"].entries()) {
    root.setLevel(level.toUpperCase());
    assert.equal(root.level, level);
    for (const name of levels) child[name](name);
    assert.deepEqual(lines.splice(0).map((line) => JSON.parse(line).level), levels.slice(i));
    assert.deepEqual([...levels, "silent"].filter((l) => child.enabled(l)), levels.slice(i));
  }
});

Deno.test("the handler and the destination change while running", () => {
  const { root, log, lines } = capture();
  const child = log.child({ service: "a" });
  const [records, others] = [[], []];
  root.setHandler((record) => records.push(record));
  child.info("one");
  root.setHandler(undefined);
  child.info("two");
  root.setDestination((line) => others.push(line));
  child.info("three");
  assert.deepEqual(records.map((r) => [r.message, r.fields]), [["one", { service: "a" }]]);
  assert.deepEqual([...lines, ...others].map((l) => JSON.parse(l).message), ["two", "three"]);
  assert.equal(others.length, 1);
});

Deno.test("bad options are refused, saying what is allowed", () => {
  const cases = [
    [{ level: "loud" }, /level: it must be one of debug, info, warn, error, silent, but is "loud"/],
    [{ format: "xml" }, /format: it must be one of pretty, json/],
    [{ handler: {} }, /handler: it must be a function/],
    [{ destination: "app.log" }, /destination: .*writeSync.* but is "app.log"/],
    [{ fields: [] }, /fields: it must be an object/],
    [{ caller: "yes" }, /true or false/],
    [{ levle: "debug" }, /one of level, .* but is "levle"/],
    ["debug", /must be an object/],
  ];
  for (const [options, message] of cases) assert.throws(() => new LogRoot(options), message);
});

Deno.test("taps and providers apply until they are removed, and may fail", () => {
  const { root, log, last } = capture();
  const seen = [];
  root.tap(fail);
  root.enrich(fail);
  const untap = root.tap((record) => seen.push(record.fields));
  const unenrich = root.enrich(() => ({ trace: "t", n: 0 }));
  log.debug("below the level");
  log.info("a", { n: 1 });
  assert.equal(last().trace, "t");
  untap();
  unenrich();
  log.info("b");
  assert.deepEqual(seen, [{ trace: "t", n: 1 }]);
  assert.equal(last().trace, undefined);
});

Deno.test("a record from elsewhere keeps its time, and obeys the level", () => {
  const { root, lines, last } = capture();
  const time = "2030-01-01T00:00:00.000Z";
  root.write({ time, level: "warn", message: "far", fields: { a: 1 }, caller: "w.ts:1" });
  assert.deepEqual(last(), { time, level: "warn", message: "far", caller: "w.ts:1", a: 1 });
  for (const level of ["debug", 'x"', "silent"]) root.write({ time, level, message: "no" });
  root.write(null);
  root.write({ time: "never", level: "info", message: "kept" });
  assert.deepEqual([lines.length, last().message], [2, "kept"]);
});

Deno.test("the caller is recorded on request", () => {
  const { log, last } = capture({ caller: true });
  const [here] = [new Error(), log.child({}).info("here")];
  assert.equal(last().caller, here.stack.match(/root_test\.ts:\d+/)[0]);
});

Deno.test("a failing handler loses no record, and is reported once", async () => {
  for (const handler of [fail, () => Promise.reject(new Error("broken"))]) {
    const { log, lines } = capture({ handler });
    log.info("one");
    log.info("two");
    await null;
    const [report, ...rest] = lines.map((line) => JSON.parse(line));
    assert.equal(report.error.message, "broken");
    assert.deepEqual(rest.map(({ message }) => message), ["one", "two"]);
  }
});

Deno.test("a handler or destination that logs does not loop", () => {
  const { root, log, lines } = capture({ handler: () => log.info("inner") });
  log.info("outer");
  assert.equal(lines.length, 1);
  let calls = 0;
  root.setDestination(() => log.info(`call ${++calls}`));
  log.info("outer");
  assert.equal(calls, 1);
});

Deno.test("arguments in the wrong place are still logged", () => {
  const { log, last } = capture();
  log.error(new Error("as message"));
  assert.deepEqual([last().message, last().error.message], ["as message", "as message"]);
  log.error("failed", new Error("as fields"));
  assert.equal(last().error.message, "as fields");
  log.info({ a: 1 }, "text");
  assert.deepEqual([last().message, last().value], ['{"a":1}', "text"]);
});

Deno.test("stdLogHandler passes safe text and fields to the level's method", () => {
  const calls = [];
  const note = (level) => [level, (...args) => calls.push([level, ...args])];
  const std = Object.fromEntries(["debug", "info", "warn", "error"].map(note));
  const { log } = capture({ handler: stdLogHandler(std) });
  log.info("a\nb");
  log.warn("c", { n: 1n, token: "t" });
  assert.deepEqual(calls, [["info", "a\\nb"], ["warn", "c", { n: "1", token: "[redacted]" }]]);
  assert.throws(() => stdLogHandler({ debug() {} }), /lacks info/);
});

Deno.test("a logger's levels can be passed on as functions", async () => {
  const { root, log, last } = capture({ caller: true, level: "error" });
  const { info, error } = log.child({ service: "store" });
  await Promise.reject(new Error("disk full")).catch(error);
  assert.deepEqual([last().message, last().service], ["disk full", "store"]);
  root.setLevel("info");
  info("later");
  assert.match(`${last().message} ${last().caller}`, /^later root_test\.ts:\d+$/);
});
