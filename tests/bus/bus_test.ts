import assert from "node:assert/strict";
import { topic, topicMatches } from "@troupe/mesh";
import { VirtualTime } from "@troupe/mesh/testing";
import { crash, meshOf, puppet, settle, started, watch } from "../support/mesh.ts";

function listener(name, subscription, seen, fields) {
  return {
    name,
    subscribes: { hear: subscription },
    start: () => ({
      hear: (message, call) => void seen.push(`${name} ${call.topic} ${message}`),
      do: (work) => work(),
    }),
    ...fields,
  };
}

Deno.test("wildcards match as they do in NATS", () => {
  const cases = {
    "a.b": ["a.b"],
    "a.*": ["a.b", "a.c"],
    "*.b": ["a.b"],
    "a.>": ["a.b", "a.c", "a.b.c"],
    "*": ["a"],
    "a.*.>": ["a.b.c"],
    ">": ["a", "a.b", "a.c", "a.b.c"],
  };
  for (const [pattern, expected] of Object.entries(cases)) {
    assert.deepEqual(cases[">"].filter((name) => topicMatches(pattern, name)), expected);
  }
});

Deno.test("a malformed topic is refused, and so is publishing on a wildcard", async () => {
  for (const name of ["", "a..b", ".a", "a b", "a.>.b", "a*", "a\r\nPUB", "x".repeat(256), 7]) {
    assert.throws(() => topic(name), /A topic must be/);
  }
  await using mesh = await started([]);
  await assert.rejects(mesh.publish(topic("a.*"), 1), /free of wildcards/);
  await assert.rejects(mesh.publish(undefined, 1), /A topic must be/);
  await mesh.publish("commande.créée", "no one listens");
});

Deno.test("every subscriber gets a message, and one member of each group", async () => {
  const seen = [];
  const group = { topic: "job.*", group: "workers" };
  await using mesh = await started([
    listener("exact", topic("job.new"), seen),
    listener("all", ">", seen),
    listener("w1", group, seen),
    listener("w2", group, seen),
  ]);
  for (const n of [1, 2, 3, 4]) await mesh.publish("job.new", n);
  await mesh.publish("other", 5);
  await mesh.idle();
  const count = (name) => seen.filter((line) => line.startsWith(name)).length;
  assert.deepEqual(["exact", "all", "w1", "w2"].map(count), [4, 5, 2, 2]);
  assert.ok(seen.includes("all other 5"));
});

Deno.test("a group passes over a member that is down", async () => {
  const seen = [];
  const group = { topic: "job", group: "workers" };
  await using mesh = await started([listener("w1", group, seen), listener("w2", group, seen)]);
  await mesh.stopService("w1");
  for (const n of [1, 2]) await mesh.publish("job", n);
  await mesh.idle();
  assert.deepEqual([seen, mesh.letters], [["w2 job 1", "w2 job 2"], []]);
});

Deno.test("a subscription holds from the add, across a restart, until the removal", async () => {
  using clock = new VirtualTime();
  const seen = [];
  await using mesh = await meshOf([listener("a", "t", seen, { restart: { on: "failure" } })]);
  await mesh.publish("t", "before");
  await mesh.start();
  await crash(mesh, "a");
  await mesh.publish("t", "meanwhile");
  await clock.advance(100);
  await mesh.remove("a");
  await mesh.publish("t", "after");
  assert.deepEqual(seen, ["a t before", "a t meanwhile"]);
  assert.deepEqual(mesh.letters.map(({ reason }) => reason), ["handler failed"]);
});

Deno.test("a full subscriber slows the publisher, or has a dead letter, but fails no one", async () => {
  using clock = new VirtualTime();
  await using mesh = await meshOf([
    listener("slow", "t", [], { mailbox: { capacity: 1 } }),
    listener("picky", "t", [], { mailbox: { capacity: 1, overflow: "reject" } }),
  ]);
  await mesh.publish("t", 1);
  const second = watch(mesh.publish("t", 2));
  await settle();
  assert.equal(second.state, "pending");
  await clock.advance(30_001);
  assert.equal(second.state, "resolved");
  assert.deepEqual(
    mesh.letters.map(({ service, topic, message, reason }) => [service, topic, message, reason]),
    [["picky", "t", 2, "overflow"], ["slow", "t", 2, "overflow"]],
  );
});

Deno.test("ctx.subscribe goes through the mailbox, and ends with the service's start", async () => {
  const seen = [];
  await using mesh = await started([puppet("a")]);
  const subscribe = (ctx) => ctx.subscribe("t.*", (n, call) => seen.push([call.topic, n]));
  const unsubscribe = await mesh.ref("a").ask("do", subscribe);
  await mesh.publish("t.x", 1);
  await mesh.idle();
  assert.deepEqual(mesh.service("a").topics, ["t.*"]);
  mesh.publish("t.x", 2);
  unsubscribe();
  await mesh.ref("a").ask("do", subscribe);
  await mesh.restart("a");
  await mesh.publish("t.x", 3);
  await mesh.idle();
  assert.deepEqual(seen, [["t.x", 1]]);
  assert.deepEqual(mesh.letters.map(({ message, reason }) => [message, reason]), [[2, "stopped"]]);
});

Deno.test("a bridge sees publications, and can take over a subscription", async () => {
  const [seen, crossed, ended] = [[], [], []];
  await using mesh = await meshOf([
    listener("stored", { topic: "t", durable: true }, seen),
    listener("plain", "t", seen),
    puppet("source"),
  ]);
  let taken;
  const disconnect = mesh.bridge({
    publish({ message, from }) {
      if (message === "bad") throw new Error("can't cross");
      crossed.push([message, from]);
    },
    subscribe: (subscription) => subscription.durable && Boolean(taken = subscription),
    unsubscribe: ({ service }) => ended.push(service),
  });
  await mesh.start();
  await mesh.ref("source").ask("do", (ctx) => ctx.publish("t", 1));
  await mesh.publish("t", 2, { local: true });
  await assert.rejects(mesh.publish("t", "bad"), /can't cross/);
  await taken.tell("t", 3);
  await taken.ask("t", 4);
  await mesh.remove("plain");
  disconnect();
  await mesh.publish("t", 5);
  await mesh.idle();
  assert.deepEqual(seen, ["plain t 1", "plain t 2", "stored t 3", "stored t 4", "stored t 5"]);
  assert.deepEqual([crossed, ended], [[[1, "source"]], ["plain"]]);
});

Deno.test("a subscription that can't be served fails the start, and says why", async () => {
  const durable = await meshOf([listener("a", { topic: "t", durable: true }, [])]);
  await assert.rejects(durable.start(), /no store for it/);
  const unserved = await meshOf([{ name: "a", subscribes: { hear: "t" } }]);
  await assert.rejects(unserved.start(), /subscribes "hear" to "t".*no such handler/);
});
