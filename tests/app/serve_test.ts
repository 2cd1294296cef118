import assert from "node:assert/strict";
import { Mesh, service } from "../../mod.ts";
import { serve } from "../../src/app/mod.ts";
import { until } from "../support/wait.ts";

async function served(handler, options = {}) {
  const logs = [];
  const mesh = new Mesh({ log: { handler: (record) => logs.push(record) } });
  let url;
  await mesh.add(service({
    name: "web",
    start: (ctx) => void (url = serve(ctx, { port: 0, ...options }, handler)),
  }));
  await mesh.start();
  const logged = (message) => logs.some((record) => record.message === message);
  return { mesh, url, logged, [Symbol.asyncDispose]: () => mesh.stop() };
}

/** Sends half of a body of four bytes. */
async function upload(url) {
  const socket = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(url).port) });
  const send = (text) => socket.write(new TextEncoder().encode(text));
  await send("POST / HTTP/1.1\r\nhost: x\r\ncontent-length: 4\r\n\r\nab");
  return { send, answer: new Response(socket.readable).text().catch(() => "") };
}

Deno.test("an upload under way at the stop is answered, and a new request is refused", async () => {
  let began = 0;
  await using web = await served(async (request) => {
    if (request.method === "POST") began++;
    return new Response(`got ${await request.text()}`);
  }, { grace: Infinity });
  assert.match(web.url, /^http:\/\/127\.0\.0\.1:\d+$/);
  const client = await upload(web.url);
  await until(() => began);
  const stopped = web.mesh.stop();
  await until(async () => {
    const response = await fetch(web.url);
    await response.text();
    return response.status === 503;
  });
  await client.send("cd");
  assert.match(await client.answer, /^HTTP\/1.1 200[^]*got abcd$/);
  await stopped;
  await assert.rejects(fetch(web.url), TypeError);
});

Deno.test("a client that stalls is cut off after the grace, and the stop is clean", async () => {
  let began = false;
  await using web = await served(async (request) => {
    began = true;
    return new Response(await request.text());
  }, { grace: 20 });
  const client = await upload(web.url);
  await until(() => began);
  await web.mesh.stop();
  assert.doesNotMatch(await client.answer, /200/);
  assert(web.logged("cut off requests that had not finished"));
});

Deno.test("a WebSocket and an event stream work, and are closed by the stop", async () => {
  let isCancelled = false;
  await using web = await served((request, { upgrade }) => {
    if (request.headers.has("upgrade")) {
      const { socket, response } = upgrade();
      socket.onmessage = ({ data }) => socket.send(`echo ${data}`);
      return response;
    }
    const body = new ReadableStream({
      start: (stream) => stream.enqueue(new TextEncoder().encode("data: 1\n\n")),
      cancel: () => void (isCancelled = true),
    });
    return new Response(body, { headers: { "content-type": "text/event-stream" } });
  }, { grace: Infinity });
  const events = (await fetch(web.url)).text();
  const socket = new WebSocket(web.url.replace("http", "ws"));
  socket.onopen = () => socket.send("hi");
  const closed = new Promise((resolve) => socket.onclose = resolve);
  assert.equal((await new Promise((resolve) => socket.onmessage = resolve)).data, "echo hi");
  await web.mesh.stop();
  assert.equal((await closed).code, 1001);
  assert.equal(await events, "data: 1\n\n");
  assert(isCancelled);
});

Deno.test("a handler's throw is logged, and its client learns nothing of it", async () => {
  await using web = await served(() => Promise.reject(new Error("private")));
  const response = await fetch(web.url);
  assert.deepEqual([response.status, await response.text()], [500, "Internal Server Error"]);
  assert(web.logged("request failed"));
});

Deno.test("a port that is taken or not valid fails the start, saying so", async () => {
  const hello = () => new Response();
  await using web = await served(hello);
  const port = Number(new URL(web.url).port);
  await assert.rejects(served(hello, { port }), /another program has that port/);
  await assert.rejects(served(hello, { port: 70_000 }), /from 0 to 65535/);
  await assert.rejects(served(undefined), /The handler of serve must be a function/);
});
