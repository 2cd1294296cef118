import assert from "node:assert/strict";
import { MailboxFullError } from "@troupe/mesh";
import { VirtualTime } from "@troupe/mesh/testing";
import { meshOf, settle, started, watch } from "../support/mesh.ts";

/** A mesh that has not started, whose one service has a full mailbox holding 1 and 2. */
async function full(mailbox) {
  const seen = [];
  const mesh = await meshOf([{
    name: "box",
    mailbox: { capacity: 2, ...mailbox },
    start: () => ({ n: (n) => void seen.push(n) }),
  }]);
  const ref = mesh.ref("box");
  await ref.tell("n", 1);
  assert.equal(ref.tryTell("n", 2), true);
  const outcome = async () => {
    await mesh.start();
    await mesh.stop();
    return { seen, lost: mesh.letters.map(({ message, reason }) => [message, reason]) };
  };
  return { mesh, ref, outcome };
}

Deno.test("wait: senders wait their turn, up to a bound", async () => {
  const { mesh, ref, outcome } = await full({ maxWaiting: 2 });
  const waiting = [watch(ref.tell("n", 3)), watch(ref.ask("n", 4))];
  await assert.rejects(ref.tell("n", 5), /mailbox of "box" is full \(capacity 2; 2 senders wait/);
  assert.equal(ref.tryTell("n", 6), false);
  assert.deepEqual(waiting.map(({ state }) => state), ["pending", "pending"]);
  assert.equal(mesh.service("box").mailbox.waiting, 2);
  assert.deepEqual(await outcome(), { seen: [1, 2, 3, 4], lost: [] });
  assert.deepEqual(waiting.map(({ state }) => state), ["resolved", "resolved"]);
});

Deno.test("wait: a sender gives up by its time-out or its signal, and is not handled", async () => {
  using clock = new VirtualTime();
  const { ref, outcome } = await full();
  const controller = new AbortController();
  const timed = watch(ref.tell("n", 3));
  const cancelled = watch(ref.tell("n", 4, { signal: controller.signal }));
  controller.abort();
  await clock.advance(30_001);
  assert.ok(timed.value instanceof MailboxFullError);
  assert.match(timed.value.message, /no room within 30000 ms; it is not running/);
  assert.equal(cancelled.value.name, "AbortError");
  assert.deepEqual(await outcome(), { seen: [1, 2], lost: [] });
});

Deno.test("reject: the sender gets an error", async () => {
  const { ref, outcome } = await full({ overflow: "reject" });
  await assert.rejects(ref.tell("n", 3), { name: "MailboxFullError", service: "box" });
  await assert.rejects(ref.ask("n", 4), MailboxFullError);
  assert.equal(ref.tryTell("n", 5), false);
  assert.deepEqual(await outcome(), { seen: [1, 2], lost: [] });
});

Deno.test("drop-newest: a tell is a dead letter, and an ask an error", async () => {
  const { ref, outcome } = await full({ overflow: "drop-newest" });
  await ref.tell("n", 3);
  await assert.rejects(ref.ask("n", 4), MailboxFullError);
  assert.equal(ref.tryTell("n", 5), false);
  assert.deepEqual(await outcome(), { seen: [1, 2], lost: [[3, "overflow"]] });
});

Deno.test("drop-oldest: what makes room is a dead letter, or an error to its caller", async () => {
  const { ref, outcome } = await full({ overflow: "drop-oldest" });
  const asked = ref.ask("n", 3);
  await ref.tell("n", 4);
  assert.equal(ref.tryTell("n", 5), true);
  await assert.rejects(asked, MailboxFullError);
  assert.deepEqual(await outcome(), { seen: [4, 5], lost: [[1, "overflow"], [2, "overflow"]] });
});

Deno.test("a mesh that stops without having started accounts for every message", async () => {
  const { mesh, ref } = await full();
  const waiting = [watch(ref.tell("n", 3)), watch(ref.ask("n", 4))];
  await mesh.stop();
  await settle();
  assert.deepEqual(
    waiting.map(({ value }) => value.name),
    Array(2).fill("ServiceUnavailableError"),
  );
  assert.deepEqual(mesh.letters.map(({ message }) => message), [1, 2]);
  assert.equal(mesh.service("box").mailbox.deadLetters, 2);
});

Deno.test("a stand-in can refuse a message at the sender, and put one back", async () => {
  const [seen, calls] = [[], []];
  await using mesh = await meshOf([{
    name: "far",
    concurrency: 2,
    subscribes: { n: "t" },
    checkMessage: (message) => void structuredClone(message),
    start: () => ({
      n: (n, call) => (seen.push(n), seen.length > 2 ? n : new Promise(() => calls.push(call))),
    }),
  }]);
  const ref = mesh.ref("far");
  await assert.rejects(ref.tell("n", () => {}), { name: "DataCloneError" });
  await assert.rejects(mesh.publish("t", () => {}), { name: "DataCloneError" });
  assert.throws(() => ref.tryTell("n", () => {}), { name: "DataCloneError" });
  const replies = Promise.all([1, 2, 3].map((n) => ref.ask("n", n)));
  await mesh.start();
  await settle();
  const restarting = mesh.restart("far");
  for (const call of calls.toReversed()) call.putBack();
  await restarting;
  assert.deepEqual([await replies, seen], [[1, 2, 3], [1, 2, 1, 2, 3]]);
});

Deno.test("a stream of tells is handled whole and in order with no timer, and drops nothing", async () => {
  using _clock = new VirtualTime();
  const seen = [];
  await using mesh = await started([{
    name: "sink",
    mailbox: { capacity: 16, overflow: "reject" },
    start: () => ({ take: (n) => void seen.push(n), count: () => seen.length }),
  }]);
  const sink = mesh.ref("sink");
  for (let n = 0; n < 501; n++) await sink.tell("take", n);
  assert.equal(await sink.ask("count"), 501);
  for (let n = 501; n < 999; n++) await sink.tell("take", n);
  await mesh.idle();
  assert.deepEqual(seen, Array.from({ length: 999 }, (_, n) => n));
});

Deno.test("a sender in a loop starves no timer, even if nothing makes it wait", async () => {
  const busy = (overflow) => ({
    name: overflow,
    mailbox: { capacity: 1, overflow },
    start: () => ({ n: () => new Promise((resolve) => setTimeout(resolve)) }),
  });
  await using mesh = await started(["drop-oldest", "drop-newest", "reject"].map(busy));
  for (
    const send of [
      () => mesh.ref("drop-oldest").tell("n"),
      () => mesh.ref("drop-newest").tell("n"),
      () => mesh.ref("reject").tell("n").catch(() => {}),
      () => mesh.ref("absent").ask("n").catch(() => {}),
      () => mesh.publish("no.subscriber"),
    ]
  ) {
    let hasFired = false;
    setTimeout(() => hasFired = true);
    for (const end = Date.now() + 5000; !hasFired && Date.now() < end; mesh.letters.length = 0) {
      await send();
    }
    assert.ok(hasFired, String(send));
  }
});
