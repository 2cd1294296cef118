import assert from "node:assert/strict";
import { readLimits } from "../../../src/app/limits.ts";
import { scratch } from "../../support/system.ts";
import { until } from "../../support/wait.ts";
import { stage, testBoth } from "./stage.ts";
import { subject } from "./subjects.ts";

async function idsOf(ref, count = 40) {
  const ids = new Set();
  while (count-- > 0) ids.add((await ref.ask("who")).id);
  return ids;
}

Deno.test("a message goes to the replica that is least busy", async () => {
  await using scene = await stage(subject, { replicas: 3 });
  const { ref, saw, open } = scene;
  assert.equal((await idsOf(ref)).size, 3);
  const held = ref.ask("hold", "a");
  await saw("at a");
  const free = await idsOf(ref);
  open("a");
  assert.deepEqual([free.size, free.has(await held)], [2, false]);
});

Deno.test(`"auto" gives a replica for each CPU`, async () => {
  await using scene = await stage(subject, { replicas: "auto" });
  const count = Math.max(1, Math.floor(readLimits().cpus));
  assert.equal((await idsOf(scene.ref, count * 2)).size, count);
});

Deno.test("messages of one key go to one replica, in order, also across its crash", async () => {
  const key = (message) => typeof message === "object" ? message.key : undefined;
  await using scene = await stage(subject, { replicas: 2, key });
  const { ref, seen, mesh } = scene;
  const send = async (from) => {
    for (let n = from; n < from + 200; n++) await ref.tell("record", { key: n % 8, n });
  };
  await send(0);
  await mesh.idle();
  const byKey = () => [...Map.groupBy(seen, key).values()];
  assert(byKey().every((ones) => new Set(ones.map(({ id }) => id)).size === 1));
  assert.equal(new Set(seen.map(({ id }) => id)).size, 2);
  await ref.tell("fault", "exit");
  await send(200);
  await mesh.idle();
  assert.equal(seen.length, 400);
  assert(byKey().every((ones) => ones.every(({ key, n }, index) => n === key + index * 8)));
});

for (const fault of ["exit", "reject", "spin", "leak"]) {
  Deno.test(`one process's ${fault} is mended while the other keeps answering`, async () => {
    const options = { in: "process", replicas: 2, memory: 300, spinTimeout: 1500 };
    await using scene = await stage({ ...subject, restart: undefined }, options);
    const { ref, logs, failures } = scene;
    const before = await idsOf(ref);
    const broken = assert.rejects(ref.ask("fault", fault), { name: "ServiceUnavailableError" });
    const answering = new Set();
    await until(async () => {
      answering.add((await ref.ask("who")).id);
      return logs.some(({ message }) => message === "a replica has restarted");
    });
    await broken;
    assert.equal(answering.intersection(before).size, 1);
    const after = await idsOf(ref);
    assert.deepEqual([after.size, after.intersection(before).size, failures], [2, 1, []]);
  });
}

Deno.test("a replica that keeps failing fails the service", async () => {
  const definition = { ...subject, restart: { max: 0 }, optional: true };
  await using scene = await stage(definition, { replicas: 2 });
  await scene.ref.tell("refuse");
  await until(() => scene.mesh.service(subject).state === "failed");
  assert.deepEqual(scene.failures.map(({ message }) => message), ["no"]);
});

testBoth("a replacement under load loses, doubles and reorders nothing", async (place) => {
  using dir = scratch();
  const write = (version, body = "") =>
    Deno.writeTextFileSync(
      `${dir.path}/counter.ts`,
      `export const counter = { name: "counter", needs: { witness: { name: "witness" } }, start(ctx) {
        ${body}
        const see = (message) => ctx.deps.witness.ask("see", { ...message, version: ${version} });
        ctx.subscribe("counted", see);
        return { see, only${version}: () => true };
      } };`,
    );
  write(1);
  const module = `file://${dir.path}/counter.ts`;
  const { counter } = await import(module);
  await using scene = await stage(counter, { module, in: place });
  const { ref, mesh, isolated, seen, letters, failures } = scene;
  let sent = 0;
  let isOn = true;
  const load = (async () => {
    while (isOn) {
      await Promise.all([
        ref.tell("see", { n: sent++ }),
        mesh.publish("counted", { n: sent++ }),
        ref.ask("see", { n: sent++ }),
      ]);
    }
  })();
  write(2, `throw new Error("bad build");`);
  await assert.rejects(isolated.replace(), /Cannot replace "counter": bad build/);
  write(3);
  await isolated.replace();
  await until(() => seen.at(-1).version === 3);
  isOn = false;
  await load;
  assert.deepEqual(seen.map(({ n }) => n), Array.from({ length: sent }, (_, n) => n));
  assert.deepEqual([...new Set(seen.map(({ version }) => version))], [1, 3]);
  assert.equal(await ref.ask("only3"), true);
  await assert.rejects(ref.ask("only1"), { name: "UnknownHandlerError" });
  assert.deepEqual([letters, failures, mesh.service(counter).restarts], [[], [], 0]);
});

Deno.test("a replacement's module stays in force after a restart", async () => {
  const module =
    `data:text/javascript,export const next = { name: "subject", start: () => ({ who: () => ({ id: "next" }) }) }`;
  await using scene = await stage(subject, { replicas: 2 });
  await scene.isolated.replace({ module });
  assert.deepEqual([...await idsOf(scene.ref)], ["next"]);
  await scene.mesh.restart(subject);
  assert.deepEqual([...await idsOf(scene.ref)], ["next"]);
});
