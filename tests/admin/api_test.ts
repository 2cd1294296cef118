import assert from "node:assert/strict";
import { service } from "@troupe/mesh";
import { until } from "../support/wait.ts";
import { echo, head, startApp } from "./fixture.ts";

const front = service({ name: "front", needs: { echo }, start: () => ({ ping: () => "pong" }) });

Deno.test("the API describes the application and its services", async () => {
  await using app = await startApp([echo, front], { name: "store", build: "abc123" });
  await app.mesh.ref(echo).ask("echo", 1);
  const { name, build, state, ready, memory } = await app.get("/api/app");
  assert.deepEqual([name, build, state, ready], ["store", "abc123", "running", true]);
  assert.ok(memory > 0);

  const services = await app.get("/api/services");
  assert.deepEqual(services.map(({ name, state, restarts }) => [name, state, restarts]), [
    ["admin", "running", 0],
    ["echo", "running", 0],
    ["front", "running", 0],
  ]);
  assert.equal(services[1].mailbox.handled, 1);
  assert.deepEqual(await app.get("/api/services/front"), { ...services[2], needs: ["echo"] });
});

Deno.test("services are stopped, started and restarted, each with an audit record", async () => {
  await using app = await startApp([echo, front]);
  assert.equal((await app.post("/api/services/front/stop")).body.state, "stopped");
  assert.equal((await app.post("/api/services/front/start")).body.state, "running");
  assert.equal((await app.post("/api/services/echo/restart")).body.restarts, 1);
  assert.deepEqual(
    app.audits.map(({ time: _, ...record }) => record),
    [["stop", "front"], ["start", "front"], ["restart", "echo"]].map(([action, service]) => (
      { source: "admin", action, service, client: "127.0.0.1", outcome: "ok" }
    )),
  );
});

Deno.test("a control that can't be obeyed says why, and changes nothing", async () => {
  await using app = await startApp([echo, front]);
  for (
    const [path, status, message] of [
      ["echo/stop", 409, /front/],
      ["admin/stop", 409, /serves this API/],
      ["admin/restart", 409, /serves this API/],
      ["ecko/stop", 404, /no service "ecko"; there are: admin, echo, front/],
      ["%E0%A4%A/stop", 404, /no service/],
    ]
  ) {
    const response = await app.post(`/api/services/${path}`);
    assert.equal(response.status, status, path);
    assert.match(response.body.error, message);
    assert.equal(app.audits.at(-1).outcome, "failed");
  }
  assert.equal((await app.request("/api/services/front/stop")).headers.get("allow"), "POST");
  assert.equal((await app.request("/api/nothing")).status, 404);
  assert.ok(app.mesh.services().every(({ state }) => state === "running"));
});

Deno.test("a start that fails gives its chain of errors, and the application goes on", async () => {
  let starts = 0;
  const name = "eu/west 1?#%";
  const start = () => {
    if (starts++) throw new Error("no database", { cause: new Error("postgres://u:hunter2@db") });
  };
  await using app = await startApp([service({ name, start })]);
  const path = `/api/services/${encodeURIComponent(name)}`;
  await app.post(`${path}/stop`);
  const { status, body } = await app.post(`${path}/start`);
  assert.equal(status, 500);
  assert.match(body.error, /no database/);
  const { state, error } = await app.get(path);
  assert.deepEqual([state, error.cause.message], ["failed", "postgres://u:[redacted]@db"]);
  assert.deepEqual(await app.probes(), [503, 503]);
});

Deno.test("a call gives the whole reply, and its message stays out of the audit log", async () => {
  const values = service({
    name: "values",
    start: () => ({ all: () => [1n, new Map([["a", 1]]), new Set([2]), new Uint8Array([255])] }),
  });
  await using app = await startApp([echo, values]);
  const message = { token: "private", items: Array.from({ length: 500 }, (_, index) => index) };
  const call = async (body) => (await app.post("/api/services/echo/call/echo", body)).body;
  assert.deepEqual(await call(JSON.stringify(message)), { reply: message });
  assert.deepEqual(await call(), { reply: null });
  assert.deepEqual(await call('\ufeff"é"\r\n'), { reply: "é" });
  assert.deepEqual((await app.post("/api/services/values/call/all")).body.reply, [
    "1",
    [["a", 1]],
    [2],
    "/w==",
  ]);
  assert.match((await call("private")).error, /must be JSON/);
  assert.equal(app.audits[0].handler, "echo");
  assert.doesNotMatch(JSON.stringify(app.audits), /private/);
});

Deno.test("each way for a call to fail has its own status", async () => {
  const faulty = service({
    name: "faulty",
    start: (ctx) => ({
      throws: () => Promise.reject(new RangeError("too many")),
      hangs: (_, { signal }) => new Promise((end) => signal.addEventListener("abort", end)),
      relays: () => ctx.mesh.ref("echo").ask("missing"),
      circular: () => ctx.mesh.services().map(() => globalThis),
    }),
  });
  await using app = await startApp([faulty, echo, front]);
  await app.mesh.stopService(front);
  for (
    const [path, status, message, body] of [
      ["faulty/call/throws", 500, /too many/],
      ["faulty/call/relays", 500, /missing/],
      ["faulty/call/circular", 500, /The handler ran/],
      ["faulty/call/hangs?timeout=5", 504, /5 ms/],
      ["faulty/call/hangs?timeout=soon", 400, /"timeout" must be a whole number/],
      ["faulty/call/constructor", 404, /constructor/],
      ["front/call/ping", 503, /stopped/],
      ["echo/call/echo", 413, /at most 1048576 bytes/, `"${"x".repeat(1024 * 1024)}"`],
    ]
  ) {
    const response = await app.post(`/api/services/${path}`, body);
    assert.equal(response.status, status, path);
    assert.match(response.body.error, message);
  }
  assert.equal(app.mesh.service(faulty).state, "running");
});

Deno.test("a call is given up when its client leaves", async () => {
  let signal;
  const wait = (_, call) => new Promise((end) => (signal = call.signal).onabort = end);
  await using app = await startApp([service({ name: "slow", start: () => ({ wait }) })]);
  {
    using _client = await app.raw(head("POST /api/services/slow/call/wait", "Content-Length: 0"));
    await until(() => signal);
  }
  await until(() => signal.aborted, "the abort", 20_000);
});

Deno.test("the log level is read and set", async () => {
  await using app = await startApp();
  const put = (body) => app.request("/api/log-level", { method: "PUT", body });
  assert.deepEqual(await app.get("/api/log-level"), { level: "info" });
  assert.deepEqual((await put('{"level":"DEBUG"}')).body, { level: "debug" });
  for (const body of ['{"level":"loud"}', "null", "", "[]"]) {
    assert.match((await put(body)).body.error, /one of debug, info, warn, error, silent/);
  }
  assert.equal(app.mesh.logging.level, "debug");
  assert.equal(app.audits[0].level, "debug");
});

Deno.test("publishers are counted by pattern, and only once someone asks", async () => {
  const source = service({
    name: "source",
    start: (ctx) => ({ send: (topic) => ctx.publish(topic) }),
  });
  const sink = service({ name: "sink", subscribes: { on: "user.*" }, start: () => ({ on() {} }) });
  await using app = await startApp([source, sink]);
  const send = (topic) => app.mesh.ref(source).ask("send", topic);
  await send("user.0");
  const entry = { topic: "user.*", subscribers: ["sink"], publishers: [] };
  assert.deepEqual(await app.get("/api/topics"), [entry]);

  for (let id = 0; id < 50; id++) await send(`user.${id}`), await send(`unheard.${id}`);
  const topics = await app.get("/api/topics");
  assert.deepEqual(topics[0], { ...entry, publishers: [{ service: "source", messages: 50 }] });
  assert.equal(topics.length, 21);
  await app.mesh.remove(source);
  assert.deepEqual(await app.get("/api/topics"), [entry]);
});

Deno.test("without a cluster or a durable store, there are no nodes and nothing is parked", async () => {
  await using app = await startApp([
    service({ name: "cluster", start: () => ({ nodes: () => 1 }) }),
  ]);
  assert.deepEqual(await app.get("/api/nodes"), []);
  assert.deepEqual(await app.get("/api/parked"), []);
  assert.equal((await app.post("/api/parked/1/replay")).status, 404);
});

Deno.test("an answer that is under way at the stop still arrives", async () => {
  for (let round = 0; round < 10; round++) {
    const text = "x".repeat(round % 2 ? 500_000 : 5);
    const quit = service({
      name: "quit",
      start: (ctx) => ({ now: () => (ctx.mesh.stop(), text) }),
    });
    await using app = await startApp([quit]);
    assert.ok((await app.post("/api/services/quit/call/now")).body.reply === text);
  }
});
