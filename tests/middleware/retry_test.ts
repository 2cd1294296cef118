import assert from "node:assert/strict";
import { FakeTime } from "@std/testing/time";
import {
  AskTimeoutError,
  MailboxFullError,
  retry,
  ServiceUnavailableError,
  UnknownHandlerError,
} from "../../mod.ts";
import { meshWith, through } from "./support.ts";

/** Middleware, to go inside `retry`, that notes when each try is sent. */
function tries() {
  const times = [];
  return { times, ask: (request, next) => (times.push(Date.now()), next(request)) };
}

Deno.test("a call that a full mailbox refused is repeated, and runs once", async () => {
  using time = new FakeTime();
  const seen = tries();
  let runs = 0;
  await using mesh = await meshWith([retry(), seen], {
    hold: () => new Promise((resolve) => setTimeout(resolve, 60)),
    count: (_, call) => [++runs, call.meta.user],
  }, { mailbox: { capacity: 1, overflow: "reject" } });
  await mesh.api.tell("hold");
  await time.tickAsync(1);
  await mesh.api.tell("hold");
  const reply = mesh.api.ask("count", undefined, { meta: { user: "a" } });
  assert.deepEqual(await through(time, reply), [1, "a"]);
  assert.ok(seen.times.length > 1);
  await through(time, mesh.idle());
});

Deno.test("a call that may have run is not repeated, whatever its error", async () => {
  using time = new FakeTime();
  let runs = 0;
  await using mesh = await meshWith([retry({ attemptTimeout: 50 }), retry()], {
    throws: (error) => (runs++, Promise.reject(error)),
    slow: () => (runs++, new Promise((resolve) => setTimeout(resolve, 100))),
  });
  const errors = [Error, MailboxFullError, ServiceUnavailableError].map((kind) => new kind("api"));
  for (const error of errors) {
    await assert.rejects(through(time, mesh.api.ask("throws", error)), (got) => got === error);
  }
  await assert.rejects(through(time, mesh.api.ask("slow")), AskTimeoutError);
  await through(time, mesh.idle());
  assert.equal(runs, 4);
});

Deno.test("an idempotent call is repeated, with waits that double up to a limit", async () => {
  using time = new FakeTime();
  const seen = tries();
  const policy = retry({ idempotent: true, maxAttempts: 5, delay: 100, maxDelay: 400 });
  await using mesh = await meshWith([policy, seen], {
    fail: () => Promise.reject(new Error(`try ${seen.times.length}`)),
  });
  await assert.rejects(through(time, mesh.api.ask("fail")), /try 5/);
  for (const [index, most] of [100, 200, 400, 400].entries()) {
    const wait = seen.times[index + 1] - seen.times[index];
    assert.ok(wait >= most / 2 - 1 && wait <= most + 2, `${wait} ms`);
  }
});

Deno.test("the call's timeout and signal cover all its tries", async () => {
  using time = new FakeTime();
  const seen = tries();
  const policy = retry({ idempotent: true, maxAttempts: 1000, attemptTimeout: 100, maxDelay: 20 });
  await using mesh = await meshWith([policy, seen], {
    hang: (_, { signal }) => new Promise((resolve) => signal.onabort = resolve),
    fail: () => Promise.reject(new Error("no")),
  });
  const began = Date.now();
  await assert.rejects(through(time, mesh.api.ask("hang", 0, { timeout: 500 })), AskTimeoutError);
  assert.ok(Date.now() - began <= 520 && seen.times.length >= 4);

  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error("enough")), 5);
  const asking = mesh.api.ask("fail", 0, { signal: controller.signal });
  await assert.rejects(through(time, asking), /enough/);
});

Deno.test("scope, `when` and a wrong call all rule out a repeat", async () => {
  const seen = tries();
  const fail = (error) => Promise.reject(error);
  await using mesh = await meshWith([
    retry({ idempotent: true, services: ["other"] }),
    retry({
      idempotent: true,
      delay: 0,
      services: [{ name: "api" }],
      handlers: ["get", "missing"],
      when: (error) => !(error instanceof RangeError),
    }),
    seen,
  ], { get: fail, put: fail });
  for (
    const [handler, kind, expected] of [
      ["get", TypeError, 3],
      ["get", RangeError, 1],
      ["put", TypeError, 1],
      ["missing", UnknownHandlerError, 1],
    ]
  ) {
    await assert.rejects(mesh.api.ask(handler, new kind()), kind);
    assert.equal(seen.times.splice(0).length, expected);
  }
});

Deno.test("bad options are refused", () => {
  assert.throws(() => retry({ service: "api" }), /one of services, handlers.*"service"/);
  assert.throws(() => retry({ services: "api" }), /services of retry must be an array/);
  assert.throws(() => retry({ idempotent: "no" }), /idempotent of retry must be of type boolean/);
  assert.throws(() => retry({ maxAttempts: 0 }), /at least 1/);
  assert.throws(() => retry(3), /options of retry must be an object/);
});

Deno.test("a try that was given up inside earlier middleware does not run beside its repeat", async () => {
  using time = new FakeTime();
  let [seen, runs] = [0, 0];
  const slowOnce = {
    async handle(message, call, next) {
      if (seen++ === 0) await new Promise((resolve) => setTimeout(resolve, 70));
      return next(message, call);
    },
  };
  await using mesh = await meshWith([slowOnce, retry({ attemptTimeout: 50 })], {
    charge: () => ++runs,
  });
  await through(time, mesh.api.ask("charge"));
  await through(time, mesh.idle());
  assert.deepEqual([seen, runs], [2, 1]);
});
