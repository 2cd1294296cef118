import assert from "node:assert/strict";
import { Mesh, service, ServiceUnavailableError } from "../../../mod.ts";
import { is } from "../../../src/errors/mod.ts";
import { isolate } from "../../../src/placement/isolate/mod.ts";
import { scratch } from "../../support/system.ts";
import { until } from "../../support/wait.ts";
import { module, stage, testBoth } from "./stage.ts";
import { diarist, messy, oneShot, Refused, stillborn, subject } from "./subjects.ts";

testBoth("config, health, subscriptions, children and the steps of a stop", async (place) => {
  let durable;
  await using scene = await stage(diarist, { in: place }, {
    config: () => ({ url: "postgres://db:5432" }),
    prepare: (mesh) => mesh.bridge({ subscribe: (one) => one.durable && Boolean(durable = one) }),
  });
  const { mesh, ref, seen, saw, open, failures, letters } = scene;
  assert.equal(seen[0], "start db:5432");
  assert.equal(mesh.service("diarist").definition.placement, place);
  assert(diarist.added.includes("witness"));
  await saw("tick");

  await mesh.publish("dynamic.a", 1);
  await mesh.publish("for.child", 2);
  await Promise.all([saw("dynamic.a 1"), saw("child 2")]);

  await durable.ask("stored", "good");
  await assert.rejects(durable.ask("stored", "bad"), /not stored/);
  await ref.tell("keep", "declined");
  await mesh.checkHealth("diarist");
  await ref.ask("sicken");
  await assert.rejects(mesh.checkHealth("diarist"), /health check of "diarist" gave false/);
  assert.deepEqual([failures, letters.map(({ reason }) => reason)], [[], ["declined"]]);

  await ref.tell("hold", "a");
  await ref.tell("delegate", "last");
  await saw("at a");
  const stopped = mesh.stop();
  await saw("run ended");
  open("a");
  await stopped;
  assert.deepEqual(seen.slice(-4), ["run ended", "child last", "stop", "defer"]);
});

testBoth("a service whose run returns is done", async (place) => {
  await using scene = await stage(oneShot, { in: place, replicas: 2 });
  await until(() => scene.mesh.service("one-shot").state === "done");
  assert.deepEqual([scene.seen, scene.failures], [["ran", "ran"], []]);
});

testBoth("a failed start is cleaned up, and gives its cause", async (place) => {
  let seen;
  const started = stage(stillborn, { in: place }, { prepare: (_, list) => seen = list });
  await assert.rejects(
    started,
    (error) => is(error, RangeError) && /failed to start: no port/.test(error.message),
  );
  assert.deepEqual(seen, ["cleaned up"]);
});

testBoth("a module that is missing, throws, exits or lacks the service is named", async (place) => {
  using dir = scratch();
  const cases = [
    [undefined, /could not load file:.*not found/is],
    [`throw new Error("broken")`, /could not load file:.*broken/s],
    [`Deno.exit(4)`, /of "subject" exited with code 4/],
    [`export const other = 1`, /must export a service named "subject", but exports other/],
  ];
  await Promise.all(cases.map(async ([source, message], index) => {
    if (source) Deno.writeTextFileSync(`${dir.path}/${index}.ts`, source);
    const options = { in: place, module: `file://${dir.path}/${index}.ts` };
    await assert.rejects(stage({ ...subject, restart: undefined }, options), message);
  }));
});

testBoth("an error in stop() is in the mesh's report", async (place) => {
  const { mesh } = await stage(messy, { in: place });
  await assert.rejects(mesh.stop(), /"messy" failed in stop\(\): no flush/);
});

testBoth("messages to a service that is still loading are all handled", async (place) => {
  using dir = scratch();
  const source = `export * from "${module}"; await new Promise((end) => setTimeout(end, 200));`;
  Deno.writeTextFileSync(`${dir.path}/slow.ts`, source);
  await using mesh = new Mesh({ log: { level: "silent" } });
  await mesh.add(
    service({ name: "witness" }),
    isolate(subject, { module: `file://${dir.path}/slow.ts`, in: place }),
  );
  const started = mesh.start();
  const items = Array.from({ length: 500 }, (_, index) => index);
  for (const item of items) await mesh.ref(subject).tell("push", item);
  assert.notEqual(mesh.service(subject).state, "running");
  assert.deepEqual(await mesh.ref(subject).ask("list"), items);
  await started;
});

testBoth("it reaches itself and its needs, and nothing else", async (place) => {
  const prepare = (mesh) =>
    mesh.add(service({ name: "vault", start: () => ({ see: assert.fail }) }));
  await using scene = await stage(subject, { in: place, errors: [Refused] }, { prepare });
  const { ref, saw, mesh } = scene;
  await ref.ask("reach", "witness");
  await assert.rejects(
    ref.ask("reach", "vault"),
    (error) => error instanceof ServiceUnavailableError && /only its needs/.test(error.message),
  );
  await ref.ask("remind", "later");
  assert.deepEqual(await ref.ask("list"), ["later"]);
  assert.equal(await ref.ask("offer", "offered"), true);
  await saw("offered");
  await assert.rejects(ref.ask("refuse"), Refused);
  await ref.ask("endAll");
  await until(() => mesh.state === "stopped");
});

Deno.test("a restart keeps the messages that wait behind a slow one", async () => {
  await using scene = await stage(subject);
  const { ref, mesh, saw, open } = scene;
  const held = ref.ask("hold", "a");
  await Promise.all([1, 2, 3].map((item) => ref.tell("push", item)));
  await saw("at a");
  const restarted = mesh.restart(subject);
  open("a");
  await restarted;
  assert.notEqual(await held, (await ref.ask("who")).id);
  assert.deepEqual(await ref.ask("list"), [1, 2, 3]);
});

Deno.test("options that are not valid are refused at once", () => {
  const cases = [
    [{ module: "./subjects.ts" }, /module must be a whole URL/],
    [{ in: "thread" }, /in must be one of "worker", "process"/],
    [{ replica: 2 }, /each option must be one of/],
    [{ replicas: 0 }, /replicas must be "auto" or a whole number from 1 to 256/],
    [{ key: "id" }, /key must be a function/],
    [{ in: "process", memory: 2 ** 28 }, /memory must be a number of MiB/],
    [{ memory: 256 }, /needs in: "process"/],
    [{ spinTimeout: 0 }, /spinTimeout must be above 0/],
    [{ errors: ["Refused"] }, /errors must be a list of classes/],
    [{ permissions: true }, /permissions must be "none", "inherit" or an object/],
    [{ permissions: { network: true } }, /each key of permissions/],
    [{ permissions: { read: "/tmp" } }, /permissions.read must be true, false or a list/],
  ];
  for (const [options, message] of cases) {
    assert.throws(() => isolate(subject, { module, ...options }), { name: "TypeError", message });
  }
  assert.throws(() => isolate(subject), /Cannot isolate "subject": its options/);
  assert.throws(() => isolate(new Mesh(), { module }), /single service/);
});
