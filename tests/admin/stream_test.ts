import assert from "node:assert/strict";
import { service } from "@troupe/mesh";
import { Journal } from "../../src/admin/journal.ts";
import { until } from "../support/wait.ts";
import { echo, head, startApp } from "./fixture.ts";

const messages = (records) => records.map(({ message }) => message);

Deno.test("recent logs are filtered, masked, and as they were when logged", async () => {
  await using app = await startApp();
  const cart = { items: 1 };
  app.mesh.log.info("one", { service: "a", cart, password: "hunter2" });
  cart.items = 2;
  app.mesh.log.warn("two", { service: "b" });
  app.mesh.log.error("three", { service: "a" });
  const [first] = await app.get("/api/logs?service=a");
  assert.deepEqual(first.fields, { service: "a", cart: { items: 1 }, password: "[redacted]" });
  assert.deepEqual(messages(await app.get("/api/logs?level=WARN")), ["two", "three"]);
  assert.deepEqual(messages(await app.get(`/api/logs?after=${first.id}`)), ["two", "three"]);
  assert.deepEqual(messages(await app.get("/api/logs?limit=1")), ["three"]);
  assert.deepEqual(await app.get("/api/logs?limit=0"), []);
  for (const query of ["level=loud", "limit=-1", "after=x"]) {
    assert.equal((await app.request(`/api/logs?${query}`)).status, 400);
  }
});

Deno.test("following the log gives the recent records, then new ones, until the stop", async () => {
  await using app = await startApp([echo]);
  app.mesh.log.info("before", { service: "echo" });
  await using stream = await app.follow("/api/logs?follow=true&service=echo&limit=1");
  app.mesh.log.info("another's");
  app.mesh.log.info("line\n\nevent: forged", { service: "echo" });
  await app.mesh.stop();
  await stream.ended;
  assert.deepEqual(stream.events.map(([name, { message }]) => [name, message]), [
    ["log", "before"],
    ["log", "line\n\nevent: forged"],
    ["log", "stopped"],
  ]);
});

Deno.test("the event stream tells of failures, restarts, dead letters and the stop", async () => {
  const frail = service({
    name: "frail",
    restart: { on: "failure" },
    start: () => ({ crash: () => Promise.reject(new Error("boom")) }),
  });
  await using app = await startApp([frail]);
  await using stream = await app.follow("/api/events");
  await (await app.follow("/api/events")).close();
  await app.mesh.ref(frail).tell("crash", { id: 7, apiKey: "k" });
  await until(() => stream.events.some(([name]) => name === "service initialized"));
  const letters = await app.get("/api/dead-letters");
  await app.mesh.stop();
  await stream.ended;
  const last = Object.fromEntries(stream.events);
  assert.equal(last["service failed"].error.message, "boom");
  assert.equal(last["service restarting"].restarts, 1);
  assert.equal(last["runtime shutdown"].reason, "stop");
  assert.deepEqual(last["dead letter"].message, { id: 7, apiKey: "[redacted]" });
  assert.deepEqual(letters, [last["dead letter"]]);
});

Deno.test("a flood of dead letters is sampled", async () => {
  const mailbox = { capacity: 1, overflow: "drop-newest" };
  await using app = await startApp([{ ...echo, mailbox }]);
  for (let index = 0; index < 5000; index++) app.mesh.ref(echo).tell("echo", index);
  const letters = await app.get("/api/dead-letters?limit=5000");
  assert.equal(letters.length, 100);
  assert.equal(letters[0].reason, "overflow");
  assert.ok(letters.at(-1).id < 2500);
});

Deno.test("a journal is bounded in entries and in size", () => {
  const journal = new Journal(10);
  const ids = () => [...journal.after(0)].map(({ id }) => id);
  for (let count = 0; count < 25; count++) journal.add("log", "a", {});
  assert.deepEqual(ids(), [16, 17, 18, 19, 20, 21, 22, 23, 24, 25]);
  for (let count = 0; count < 5; count++) journal.add("log", "a", { text: "x".repeat(900_000) });
  assert.deepEqual(ids(), [29, 30]);
});

/** Logs about 48 MB, which is more than a connection's buffers hold. */
async function flood(mesh) {
  const text = "x".repeat(16_000);
  for (let index = 0; index < 3000; index++) {
    mesh.log.info("filler", { text });
    if (index % 10 === 0) await new Promise((resolve) => setTimeout(resolve));
  }
}

Deno.test("a client that stops reading has nothing queued for it, and is told what it missed", async () => {
  await using app = await startApp();
  using client = await app.raw(head("GET /api/logs?follow=true"));
  await client.read();
  await flood(app.mesh);
  app.mesh.log.info("the last");
  let text = "";
  while (!text.slice(-500).includes("the last")) text += await client.read();
  assert.match(text, /event: gap\ndata: \{"missed":\d+\}/);
  assert.ok(text.length < 24_000_000, `${text.length} characters were kept for it`);
});

Deno.test("stalled and lingering clients are closed, and do not hold up the stop", async () => {
  await using app = await startApp([echo], { mesh: { stopTimeout: 5000 } });
  using stalled = await app.raw(head("GET /api/logs?follow=true"));
  using lingering = await app.raw(head("GET /api/events"));
  using halfBody = await app.raw(head("PUT /api/log-level", "Content-Length: 100") + "{");
  using halfHead = await app.raw("GET /healthz HT");
  await stalled.read();
  await lingering.read();
  await flood(app.mesh);
  await app.mesh.stop();
  for (const client of [stalled, lingering, halfBody, halfHead]) {
    while (await client.read() !== null);
  }
  await assert.rejects(fetch(`${app.url}/healthz`));
});

Deno.test("streams are limited, and a client that leaves frees its place", async () => {
  await using app = await startApp();
  await using stack = new AsyncDisposableStack();
  const first = stack.use(await app.follow("/api/events"));
  for (let count = 1; count < 32; count++) stack.use(await app.follow("/api/events"));
  assert.match((await app.get("/api/events")).error, /32 streams are open/);
  await first.close();
  await until(async () => stack.use(await app.follow("/api/events")).status === 200, "room", 5000);
});

Deno.test("connections with no whole request are closed at the stop", async () => {
  await using app = await startApp();
  using silent = await app.raw("");
  using halfHead = await app.raw("GET /healthz HT");
  using idle = await app.raw(head("GET /healthz"));
  await idle.read();
  await app.mesh.stop();
  for (const client of [silent, halfHead, idle]) assert.equal(await client.read(), null);
});
