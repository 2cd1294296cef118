import assert from "node:assert/strict";
import { FakeTime } from "@std/testing/time";

Deno.test("FakeTime fakes dates and timers, and nothing else", () => {
  const faked = () => [Date, setTimeout, clearTimeout, setInterval, AbortSignal.timeout];
  const spared = () => [performance.now, queueMicrotask, globalThis.setImmediate];
  const [before, others, date] = [faked(), spared(), new Date()];
  {
    using time = new FakeTime("2030-01-01T00:00:00Z");
    faked().forEach((value, i) => assert.notEqual(value, before[i]));
    assert.deepEqual(spared(), others);
    time.tick(1500);
    assert.equal(new Date().toISOString(), "2030-01-01T00:00:01.500Z");
    assert.equal(Date.now(), time.start + 1500);
    assert.equal(Date(), String(new Date()));
    assert.equal(new Date(5).getTime(), 5);
    assert(date instanceof Date);
  }
  assert.deepEqual(faked(), before);
});

Deno.test("timers run in order, each at its own time", () => {
  using time = new FakeTime(0);
  const seen = [];
  const note = (name) => seen.push(`${name}@${Date.now()}`);
  const interval = setInterval(note, 20, "every");
  setTimeout(() => setTimeout(note, 5, "nested"), 25);
  clearTimeout(setTimeout(note, 10, "cleared"));
  clearTimeout(undefined);
  assert.equal(typeof interval, "number");
  time.now = 45;
  clearTimeout(interval);
  assert.deepEqual(seen, ["every@20", "nested@30", "every@40"]);
  assert.equal(time.next(), false);
});

Deno.test("next runs all that are due together, and runAll the rest", () => {
  using time = new FakeTime(0);
  const seen = [];
  for (const ms of [10, 10, 30, 50]) setTimeout(() => seen.push(ms), ms);
  assert(time.next());
  assert.deepEqual([time.now, seen], [10, [10, 10]]);
  time.runAll();
  assert.deepEqual([time.now, seen], [50, [10, 10, 30, 50]]);
});

Deno.test("tickAsync runs promise reactions before the tick, not between timers", async () => {
  using time = new FakeTime(0);
  const seen = [];
  const sleep = () => new Promise((resolve) => setTimeout(resolve, 10));
  Promise.resolve().then(async () => {
    for (let i = 0; i < 2; i++) seen.push(await sleep().then(() => Date.now()));
  });
  await time.tickAsync(100);
  await time.runMicrotasks();
  assert.deepEqual(seen, [100]);
  await time.runAllAsync();
  await time.runMicrotasks();
  assert.deepEqual(seen, [100, 110]);
  assert.equal(await time.nextAsync(), false);
});

Deno.test("real time is at hand while it is faked", async () => {
  using time = new FakeTime(0);
  assert(await FakeTime.restoreFor(() => Promise.resolve().then(() => Date.now())) > 0);
  await time.delay(1);
  assert.equal(Date.now(), 0);
  await assert.rejects(time.delay(1, { signal: AbortSignal.abort() }), { name: "AbortError" });
});

Deno.test("advanceRate moves time by itself", async () => {
  using time = new FakeTime(0, { advanceRate: 1000, advanceFrequency: 1 });
  await new Promise((resolve) => setTimeout(resolve, 5000));
  assert(time.now >= 5000);
});

Deno.test("misuse of FakeTime is refused", async () => {
  assert.throws(() => new FakeTime("soon"), TypeError);
  const time = new FakeTime();
  assert.throws(() => new FakeTime(), { name: "TimeError" });
  assert.throws(() => time.tick(-1), RangeError);
  FakeTime.restore();
  assert.throws(() => time.restore(), { name: "TimeError" });
  await assert.rejects(FakeTime.restoreFor(() => {}), { name: "TimeError" });
});
