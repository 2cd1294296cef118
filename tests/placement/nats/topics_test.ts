import assert from "node:assert/strict";
import { service } from "../../../mod.ts";
import { heard, natsTest, nodeOf, startNats, startNode } from "../../support/nats.ts";
import { until } from "../../support/wait.ts";
import { range, worker } from "./cast.ts";

const listener = (name, topic, group?) =>
  worker(name, { name, subscribes: { hear: { topic, group } } });

natsTest("a topic reaches each subscriber of each node once, in order", async () => {
  await using server = await startNats();
  const sides = range(2).map(() => ["a.é", "a.*", "a.>", ">"].map((t, n) => listener(`s${n}`, t)));
  const deaf = listener("deaf", "a.b");
  await using one = await startNode(server, [...sides[0], deaf]);
  await using _two = await startNode(server, [...sides[1], listener("twin", "a.*")]);
  const topical = ({ seen }) => seen.filter((message) => message !== undefined);
  await Promise.all(range(200).map((n) => one.publish("a.é", n)));
  await one.publish("a.é", "here", { local: true });
  await one.publish("a.é", "end");
  await until(() => sides.flat().every(({ seen }) => seen.at(-1) === "end"));
  for (const each of sides[0]) assert.deepEqual(topical(each), [...range(200), "here", "end"]);
  for (const each of sides[1]) assert.deepEqual(topical(each), [...range(200), "end"]);
  assert.deepEqual(deaf.seen, []);
});

natsTest("each group gets a message once, on whichever node", async () => {
  await using server = await startNats();
  const team = [listener("a", "job.*", "a team"), listener("b", "job.new", "a team")];
  team.push(listener("a", "job.>", "a team"));
  const audit = listener("audit", "job.new", "audit");
  await using one = await startNode(server, [team[0], team[1]]);
  await using two = await startNode(server, [team[2], audit]);
  const done = () => team.flatMap(({ seen }) => seen).sort((a, b) => a - b);
  await Promise.all(range(300).map((n) => (n % 2 ? one : two).publish("job.new", n)));
  await until(() => done().length >= 300 && audit.seen.length >= 300);
  assert(team.every(({ seen }) => seen.length > 0));

  await one.stopService("a");
  await one.remove("b");
  await heard(one);
  await Promise.all(range(100).map((n) => one.publish("job.new", 300 + n)));
  await until(() => done().length >= 400 && audit.seen.length >= 400);
  assert.deepEqual([done(), audit.seen.length, one.letters], [range(400), 400, []]);
});

natsTest("what a node publishes as it starts and stops reaches its group once", async () => {
  await using server = await startNats();
  for (const hasColleague of [false, true]) {
    const [near, far] = range(2).map(() => listener("member", "job", "team"));
    await using other = await startNode(server, hasColleague ? [far] : []);
    const source = service({
      name: "source",
      start: (ctx) => ctx.publish("job", "first"),
      stop: (ctx) => ctx.publish("job", "last"),
    });
    const gate = Promise.withResolvers();
    const mesh = await nodeOf(server, [source, { ...near, ready: () => gate.promise }]);
    mesh.events.on(
      "service initialized",
      ({ service }) => service === "source" && gate.resolve(true),
    );
    await mesh.start();
    await mesh.stop();
    await heard(other);
    assert.deepEqual([near.seen, far.seen, mesh.letters], [["first", "last"], [], []]);
  }
});

natsTest("ctx.subscribe hears other nodes for as long as it lasts", async () => {
  await using server = await startNats();
  const seen = [];
  const start = (ctx) => ({ end: ctx.subscribe("news", (message) => void seen.push(message)) });
  await using back = await startNode(server, [{ name: "reader", start }]);
  await using front = await startNode(server, []);
  await front.publish("news", 1);
  await until(() => seen.length > 0);
  await back.ref("reader").ask("end");
  await heard(back);
  await front.publish("news", 2);
  await heard(back);
  assert.deepEqual([seen, back.letters], [[1], []]);
});

for (const [overflow, kept] of [["drop-newest", 1], ["reject", 1], ["drop-oldest", 4991]]) {
  natsTest(`a remote publisher that outruns a subscriber meets ${overflow}`, async () => {
    await using server = await startNats();
    const slow = worker("slow", {
      subscribes: { hold: "news" },
      mailbox: { capacity: 10, overflow },
    });
    await using back = await startNode(server, [slow]);
    await using front = await startNode(server, []);
    await front.publish("news", 0);
    await until(() => slow.seen.length > 0);
    await Promise.all(range(5000).map((n) => front.publish("news", n + 1)));
    await until(() => back.service("worker").mailbox.deadLetters === 4990);
    assert(back.letters.every(({ reason }) => reason === "overflow"));
    slow.open();
    await back.idle();
    assert.deepEqual(slow.seen, [0, ...range(10).map((n) => kept + n)]);
  });
}

natsTest("messages that wait for a slow subscriber are bounded in bytes", async () => {
  await using server = await startNats();
  const slow = worker("slow", { subscribes: { hold: "news" }, mailbox: { capacity: 1 } });
  await using back = await startNode(server, [slow]);
  await using front = await startNode(server, []);
  const large = new Uint8Array(1_000_000);
  for (const _ of range(80)) await front.publish("news", large);
  // One is in the handler, one in the mailbox, and 68 make 64 MiB.
  await until(() => back.letters.length === 10);
  assert.equal(back.service("worker").mailbox.waiting, 68);
  slow.open();
  await back.idle();
  assert.equal(slow.seen.length, 70);
});
