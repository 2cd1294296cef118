import assert from "node:assert/strict";
import { Channel, Mesh, service } from "@troupe/mesh";
import { admin, healthChecks } from "@troupe/mesh/admin";
import { until } from "../support/wait.ts";
import { client, echo, startApp } from "./fixture.ts";

/** A service each of whose checks waits for its verdict from the test. */
function patient(healthCheck, more) {
  const checks = new Channel({ capacity: 100 });
  const definition = service({
    name: "patient",
    start: () => ({ ping() {} }),
    health: () => new Promise((resolve, reject) => checks.trySend({ resolve, reject })),
    healthCheck: { interval: 1, timeout: 60_000, ...healthCheck },
    ...more,
  });
  let next;
  /** Ends the check that is under way, and resolves when the next has begun. */
  async function answer(verdict) {
    next ??= await checks.receive();
    next[verdict instanceof Error ? "reject" : "resolve"](verdict);
    next = await checks.receive();
  }
  return { definition, answer };
}

Deno.test("it is live and not ready during the start, and again through the whole stop", async () => {
  const [starting, stopping] = [Promise.withResolvers(), Promise.withResolvers()];
  const slow = service({
    name: "slow",
    start: () => starting.promise,
    stop: () => stopping.promise,
  });
  const mesh = new Mesh({ log: { level: "silent" } });
  await mesh.add(slow, admin({ address: "127.0.0.1:0" }));
  const started = mesh.start();
  const { probes, get, url } = client(await mesh.ref("admin").ask("url"));
  await until(() => mesh.service(slow).state === "starting");
  assert.deepEqual(await probes(), [200, 503]);
  assert.deepEqual(await get("/readyz"), {
    status: "unavailable",
    reasons: ["the application is starting", "slow is starting"],
  });
  starting.resolve();
  await started;
  assert.deepEqual(await probes(), [200, 200]);

  const stopped = mesh.stop();
  await until(() => mesh.service(slow).state === "stopping");
  assert.deepEqual(await probes(), [200, 503]);
  stopping.resolve();
  await stopped;
  await assert.rejects(fetch(`${url}/healthz`));
});

Deno.test("only failures in a row make a service unhealthy, and one success mends it", async () => {
  const { definition, answer } = patient();
  await using app = await startApp([definition]);
  for (const verdict of [false, false, true, false, false]) {
    await answer(verdict);
    assert.deepEqual(await app.probes(), [200, 200]);
  }
  await answer(new Error("the disk is private and full"));
  assert.deepEqual(await app.probes(), [503, 503]);
  assert.deepEqual((await app.get("/healthz")).reasons, ["patient is unhealthy"]);
  const { state, health } = await app.get("/api/services/patient");
  assert.deepEqual([state, health.healthy, health.failures], ["running", false, 3]);
  assert.match(health.error.message, /disk/);

  await answer(undefined);
  assert.deepEqual(await app.probes(), [200, 200]);
  const said = app.logs.map(({ message }) => message).filter((text) => /healthy/.test(text));
  assert.deepEqual(said, ["unhealthy", "healthy again"]);
});

Deno.test("a check that hangs fails by its time-out", async () => {
  await using app = await startApp([patient({ timeout: 5, failures: 2, interval: 50 }).definition]);
  await until(async () => (await app.probes())[0] === 503);
  assert.match((await app.get("/api/services/patient")).health.error.message, /took over 5 ms/);
});

Deno.test("checks keep to their interval, and probes do not set them off", async () => {
  let checks = 0;
  const counted = { ...echo, health: () => ++checks, healthCheck: { interval: 3_600_000 } };
  await using app = await startApp([counted]);
  await until(() => checks);
  for (let count = 0; count < 5; count++) await app.probes();
  assert.equal(checks, 1);
});

Deno.test("an unhealthy service is restarted by its policy, with or without a server", async () => {
  for (const checker of [admin({ address: "127.0.0.1:0" }), healthChecks()]) {
    const { definition, answer } = patient({ failures: 2, restart: true }, {
      restart: { on: "failure", backoff: 0 },
    });
    await using mesh = new Mesh({ log: { level: "silent" } });
    await mesh.add(checker, definition);
    await mesh.start();
    await answer(false);
    assert.equal(mesh.service(definition).restarts, 0);
    await answer(new Error("no pulse"));
    const { state, restarts, error } = mesh.service(definition);
    assert.deepEqual([state, restarts], ["running", 1]);
    assert.match(error.message, /"patient" is unhealthy: no pulse/);
  }
});

Deno.test("what is optional counts for neither probe, and what is not ours only for readiness", async () => {
  for (
    const [more, probes] of [
      [{ optional: true }, [200, 200]],
      [{ infrastructure: true }, [200, 503]],
      [{ placement: "remote" }, [200, 503]],
    ]
  ) {
    const { definition, answer } = patient({ failures: 1 }, more);
    await using app = await startApp([definition, echo]);
    await answer(false);
    assert.deepEqual(await app.probes(), probes, JSON.stringify(more));
  }
});

Deno.test("a service that is stopped or restarting takes readiness alone, and one that is done neither", async () => {
  const frail = { ...echo, restart: { on: "failure", backoff: 3_600_000 } };
  await using app = await startApp([frail, service({ name: "once", run() {} })]);
  await until(() => app.mesh.service("once").state === "done");
  assert.deepEqual(await app.probes(), [200, 200]);
  await app.mesh.stopService(frail);
  assert.deepEqual(await app.probes(), [200, 503]);
  await app.mesh.startService(frail);
  app.mesh.fail(frail, new Error("boom"));
  await until(() => app.mesh.service(frail).state === "restarting");
  assert.deepEqual(await app.probes(), [200, 503]);
});
