import assert from "node:assert/strict";
import { FakeTime } from "@std/testing/time";
import { circuitBreaker, CircuitOpenError, retry, UnknownHandlerError } from "../../mod.ts";
import { meshWith } from "./support.ts";

const handlers = { get: (work) => work(), other: () => "other" };
const works = () => "fine";
const fails = () => Promise.reject(new RangeError("down"));

Deno.test("failures in a row open a circuit, and one trial call closes it", async () => {
  using time = new FakeTime();
  const changes = [];
  const onChange = (state, { handler }) => changes.push(`${handler} ${state}`);
  const breaker = circuitBreaker({ failures: 2, resetAfter: 1000, onChange });
  await using mesh = await meshWith(breaker, handlers);
  const get = (work) => mesh.api.ask("get", work);
  await assert.rejects(get(fails), RangeError);
  await get(works);
  await assert.rejects(get(fails), RangeError);
  await assert.rejects(get(fails), RangeError);
  await assert.rejects(get(assert.fail), (error) => {
    assert.match(error.message, /"get" of "api".*after 2 failures.*in 1000 ms/);
    return error instanceof CircuitOpenError && error.cause instanceof RangeError;
  });
  assert.equal(await mesh.api.ask("other"), "other");

  await time.tickAsync(1000);
  await assert.rejects(get(fails), RangeError);
  await time.tickAsync(999);
  await assert.rejects(get(works), CircuitOpenError);
  await time.tickAsync(1);
  const trial = get(works);
  await assert.rejects(get(works), /a trial call is under way/);
  assert.deepEqual([await trial, await get(works)], ["fine", "fine"]);
  assert.deepEqual(changes, ["get open", "get closed"]);
});

Deno.test("a late success does not close a circuit, and a trial given up frees it", async () => {
  using time = new FakeTime();
  const breaker = circuitBreaker({ failures: 1, resetAfter: 1000 });
  await using mesh = await meshWith(breaker, handlers, { concurrency: 2 });
  const gate = Promise.withResolvers();
  const late = mesh.api.ask("get", () => gate.promise);
  await assert.rejects(mesh.api.ask("get", fails), RangeError);
  gate.resolve();
  await late;
  await assert.rejects(mesh.api.ask("get", works), CircuitOpenError);
  await time.tickAsync(1000);
  const signal = AbortSignal.abort(new Error("gone"));
  await assert.rejects(mesh.api.ask("get", works, { signal }), /gone/);
  assert.equal(await mesh.api.ask("get", works), "fine");
});

Deno.test("the fallback answers for a failure, and for an open circuit", async () => {
  const fallback = (error, { handler }) => `${handler}: ${error.name}`;
  await using mesh = await meshWith(circuitBreaker({ failures: 1, fallback }), handlers);
  assert.equal(await mesh.api.ask("get", fails), "get: RangeError");
  assert.equal(await mesh.api.ask("get", works), "get: CircuitOpenError");
});

Deno.test("errors out of scope, ruled out by `when`, or the caller's own don't count", async () => {
  const fallback = () => assert.fail("fell back");
  await using mesh = await meshWith([
    circuitBreaker({ failures: 1, fallback, handlers: ["other"] }),
    circuitBreaker({ failures: 1, fallback, when: (error) => !(error instanceof RangeError) }),
  ], handlers);
  for (let round = 0; round < 2; round++) {
    await assert.rejects(mesh.api.ask("get", fails), RangeError);
    await assert.rejects(mesh.api.ask("missing"), UnknownHandlerError);
  }
});

Deno.test("retry gives up at an open circuit", async () => {
  const policy = retry({ idempotent: true, maxAttempts: 1000, delay: 0 });
  await using mesh = await meshWith([policy, circuitBreaker({ failures: 2 })], handlers);
  await assert.rejects(mesh.api.ask("get", fails), CircuitOpenError);
  assert.equal(mesh.service("api").mailbox.handled, 2);
});
