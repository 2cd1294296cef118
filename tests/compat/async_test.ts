import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { abortable, deadline, delay } from "@std/async";
import { FakeTime } from "@std/testing/time";

const never = () => new Promise(() => {});
const reason = new Error("enough");

Deno.test("delay obeys fake time, also beyond the longest timer", async () => {
  using time = new FakeTime();
  for (const ms of [1000, 2 ** 32]) {
    let done = false;
    const waiting = delay(ms).then(() => done = true);
    await time.tickAsync(ms - 1);
    await time.runMicrotasks();
    assert(!done);
    time.tick(1);
    await waiting;
  }
});

Deno.test("delay rejects with the signal's reason, and leaves no timer or listener", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  await delay(1, { signal });
  assert.equal(getEventListeners(signal, "abort").length, 0);
  const waiting = delay(60_000, { signal, persistent: false });
  controller.abort(reason);
  await assert.rejects(waiting, reason);
  await assert.rejects(delay(60_000, { signal }), reason);
});

Deno.test("deadline gives the result, a TimeoutError or the signal's reason", async () => {
  using time = new FakeTime();
  assert.equal(await deadline(Promise.resolve(1), 50), 1);
  assert.equal(await deadline(Promise.resolve(1), Infinity), 1);
  await assert.rejects(deadline(Promise.reject(reason), 50), reason);
  await assert.rejects(deadline(never(), 50, { signal: AbortSignal.abort(reason) }), reason);
  const late = deadline(never(), 50);
  time.tick(50);
  await assert.rejects(late, (e) => e instanceof DOMException && e.name === "TimeoutError");
});

Deno.test("abortable ends a promise or an iteration", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  let closed = 0;
  async function* numbers() {
    try {
      yield* [1, 2];
    } finally {
      closed++;
    }
  }
  assert.equal(await abortable(Promise.resolve(1), signal), 1);
  assert.deepEqual(await Array.fromAsync(abortable(numbers(), signal)), [1, 2]);
  assert.equal(getEventListeners(signal, "abort").length, 0);

  const waiting = abortable(never(), signal);
  const iteration = abortable(numbers(), signal);
  await iteration.next();
  controller.abort(reason);
  await assert.rejects(waiting, reason);
  await assert.rejects(iteration.next(), reason);
  assert.equal(closed, 2);
});
