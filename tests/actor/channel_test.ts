import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { Channel, ChannelClosedError, select } from "@troupe/mesh";
import { settle, watch } from "../support/mesh.ts";

Deno.test("a send waits for room, and values keep their order", async () => {
  const channel = new Channel({ capacity: 1 });
  await channel.send(1);
  const second = watch(channel.send(2));
  await settle();
  assert.deepEqual([second.state, channel.size, channel.capacity], ["pending", 1, 1]);
  assert.equal(channel.trySend(3), false);
  assert.deepEqual([await channel.receive(), await channel.receive()], [1, 2]);
  await settle();
  assert.deepEqual(second, { state: "resolved", value: undefined });
  assert.deepEqual(channel.tryReceive(), { state: "empty" });
});

Deno.test("without capacity, a sender and a receiver meet", async () => {
  const channel = new Channel();
  assert.equal(channel.trySend("early"), false);
  const received = channel.receive();
  assert.equal(channel.trySend(undefined), true);
  assert.equal(await received, undefined);
  const sent = channel.send("waiting");
  assert.deepEqual(channel.tryReceive(), { state: "ok", value: "waiting" });
  await sent;
});

Deno.test("closing keeps what is buffered, and gives waiting senders their value back", async () => {
  const channel = new Channel({ capacity: 2 });
  await channel.send("a");
  await channel.send("b");
  const waiting = channel.send("c");
  channel[Symbol.dispose]();
  await assert.rejects(waiting, { name: "ChannelClosedError", value: "c" });
  await assert.rejects(channel.send("d"), { value: "d" });
  assert.deepEqual(await Array.fromAsync(channel), ["a", "b"]);
  assert.deepEqual(channel.tryReceive(), { state: "closed" });
  await assert.rejects(channel.receive(), ChannelClosedError);
});

Deno.test("a reason for closing reaches receivers and iteration", async () => {
  const channel = new Channel();
  const [waiting, iterating] = [channel.receive(), Array.fromAsync(channel)];
  channel.close(new Error("source broke"));
  await assert.rejects(waiting, /source broke/);
  await assert.rejects(iterating, /source broke/);
});

Deno.test("an aborted wait takes nothing, gives nothing and leaves no listener", async () => {
  const channel = new Channel();
  const controller = new AbortController();
  const { signal } = controller;
  const served = channel.receive({ signal });
  await channel.send(1, { signal });
  assert.equal(await served, 1);
  assert.equal(getEventListeners(signal, "abort").length, 0);

  const sending = channel.send(2, { signal });
  controller.abort(new Error("enough"));
  await assert.rejects(sending, /enough/);
  await assert.rejects(channel.receive({ signal }), /enough/);
  await assert.rejects(channel.send(3, { signal }), /enough/);
  assert.deepEqual(channel.tryReceive(), { state: "empty" });
});

Deno.test("waiters are bounded, and bad sizes are refused", async () => {
  const channel = new Channel({ maxWaiting: 1 });
  const first = channel.send(1);
  await assert.rejects(channel.send(2), /maxWaiting/);
  assert.equal(await channel.receive(), 1);
  await first;
  assert.throws(() => new Channel({ capacity: -1 }), /capacity must be .* but is -1/);
});

Deno.test("select takes one value, from one channel", async () => {
  const [a, b] = [new Channel({ capacity: 1 }), new Channel({ capacity: 1 })];
  const selecting = select({ a, b });
  b.trySend("for select");
  a.trySend("stays");
  assert.deepEqual(await selecting, { key: "b", value: "for select" });
  assert.deepEqual(await select([b, a]), { key: 1, value: "stays" });
});

Deno.test("select starves no channel that is always ready", async () => {
  const channels = [new Channel({ capacity: 1 }), new Channel({ capacity: 1 })];
  const keys = new Set();
  for (let round = 0; round < 200; round++) {
    for (const channel of channels) channel.trySend(round);
    keys.add((await select(channels)).key);
  }
  assert.equal(keys.size, 2);
});

Deno.test("select passes over closed channels, until all are, or one is broken", async () => {
  const [a, b, c] = [new Channel(), new Channel(), new Channel()];
  a.close();
  const selecting = select({ a, b });
  await b.send(1);
  assert.equal((await selecting).value, 1);
  const last = select({ a, b });
  b.close();
  await assert.rejects(last, /every channel is closed/);
  const broken = select({ c, other: new Channel() });
  c.close(new Error("broke"));
  await assert.rejects(broken, /broke/);
  await assert.rejects(select({}), /at least one channel/);
});

Deno.test("an aborted select leaves no receiver behind", async () => {
  const channel = new Channel();
  const controller = new AbortController();
  const selecting = select([channel], { signal: controller.signal });
  controller.abort();
  await assert.rejects(selecting, { name: "AbortError" });
  assert.equal(channel.trySend(1), false);
});

Deno.test("a sender of a promise waits for the receiver, and not for that promise", async () => {
  const channel = new Channel();
  const work = new Promise(() => {});
  const sent = watch(channel.send(work));
  assert.equal(channel.tryReceive().value, work);
  await settle();
  assert.equal(sent.state, "resolved");
});

Deno.test("a channel and select say what is wrong with their arguments", async () => {
  assert.throws(() => new Channel(5), /must be an object with any of capacity, .* but is 5/);
  assert.throws(() => new Channel({ size: 5 }), /but is "size"/);
  const channel = new Channel();
  await assert.rejects(select({ channel, jobs: undefined }), /"jobs" must be a Channel/);
  await assert.rejects(select(channel, channel), /give the channels together/);
  await assert.rejects(channel.receive({ signal: new AbortController() }), /an AbortSignal/);
  const received = channel.receive({ signal: null });
  channel.trySend(1);
  assert.equal(await received, 1);
});
