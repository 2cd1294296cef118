import assert from "node:assert/strict";
import { Mesh } from "@troupe/mesh";
import { crash, meshOf, puppet, settle, started, states } from "../support/mesh.ts";

Deno.test("a service added while running is ready when add resolves", async () => {
  const db = puppet("db");
  await using mesh = await started([db]);
  await mesh.add({ name: "api", needs: { db }, start: settle });
  assert.deepEqual(states(mesh), { db: "running", api: "running" });
});

Deno.test("an add that can't start is undone whole, and the mesh goes on", async () => {
  const log = [];
  await using mesh = await started([puppet("old", [], { after: ["loop"] })]);
  await assert.rejects(mesh.add(puppet("a", log, { needs: { x: { name: "x" } } })), /needs "x"/);
  await assert.rejects(mesh.add(puppet("loop", log, { after: ["old"] })), /loop → old → loop/);
  const bad = { name: "bad", after: ["good"], start: () => assert.fail("no") };
  await assert.rejects(mesh.add(puppet("good", log), bad), /"bad" failed to start: no/);
  assert.deepEqual([log, states(mesh)], [["+good", "-good"], { old: "running" }]);
  assert.equal(mesh.state, "running");
});

Deno.test("removing or stopping a needed service is refused, naming its dependents", async () => {
  const db = puppet("db");
  const users = ["a", "b"].map((name) => puppet(name, [], { needs: { db } }));
  await using mesh = await started([db, ...users]);
  await assert.rejects(mesh.remove(db), { name: "GraphError", message: /needed by "a", "b"/ });
  await assert.rejects(mesh.stopService(db), /needed by "a", "b"/);
  await assert.rejects(mesh.remove("nope"), /no service "nope"/);
  for (const user of users) await mesh.remove(user);
  const accepted = mesh.ref(db).ask("do", () => settle().then(() => "handled"));
  await mesh.remove(db);
  assert.deepEqual([await accepted, states(mesh)], ["handled", {}]);
});

Deno.test("a removal that is not clean still removes, and says what went wrong", async () => {
  await using mesh = await started([{ name: "a", stop: () => assert.fail("stuck valve") }]);
  await assert.rejects(mesh.remove("a"), { name: "StopError", message: /stuck valve/ });
  assert.deepEqual(states(mesh), {});
});

Deno.test("restart, stopService and startService leave the rest alone", async () => {
  const log = [];
  const mesh = await meshOf([puppet("a", log), puppet("b")]);
  await assert.rejects(mesh.restart("a"), /the mesh is not running/);
  await mesh.start();
  const restarting = mesh.restart("a");
  const meanwhile = mesh.ref("a").ask("do", () => log.push("handled"));
  await Promise.all([restarting, meanwhile]);
  await Promise.all([mesh.stopService("a"), mesh.startService("a"), mesh.startService("a")]);
  await mesh.stopService("a");
  assert.deepEqual(states(mesh), { a: "stopped", b: "running" });
  await mesh.restart("a");
  await mesh.stop();
  assert.deepEqual(log, ["+a", "-a", "+a", "handled", "-a", "+a", "-a", "+a", "-a"]);
});

Deno.test("a service that startService brought up is supervised again", async () => {
  const mesh = await started([puppet("a")]);
  await mesh.stopService("a");
  await mesh.startService("a");
  await crash(mesh, "a");
  assert.equal(mesh.state, "failed");
});

Deno.test("a nested mesh shares names, bus, log and events, and can leave again", async () => {
  const [seen, lines] = [[], []];
  const inner = new Mesh({ name: "inner", log: { handler: assert.fail, level: "error" } });
  inner.events.on("service initialized", ({ service }) => seen.push(service));
  await inner.add(puppet("a", [], { subscribes: { do: "t" } }));
  const early = inner.ref("a").ask("do", (ctx) => ctx.log.error("hello"));
  await using mesh = await started([puppet("b")], {
    log: { level: "error", handler: ({ message }) => lines.push(message) },
  });
  const clash = new Mesh({ name: "clash" });
  await clash.add(puppet("b"));
  await assert.rejects(mesh.add(clash), /already has a service/);

  await mesh.add(inner);
  await early;
  await assert.rejects(mesh.add(inner), /already part of a mesh/);
  await assert.rejects(inner.add(mesh), /already part of a mesh/);
  await assert.rejects(inner.run(), /outermost/);
  await inner.add(puppet("late"));
  await mesh.publish("t", () => seen.push("heard"));
  await mesh.idle();
  assert.deepEqual([seen, lines], [["a", "inner", "late", "heard"], ["hello"]]);

  await mesh.remove(inner);
  assert.deepEqual(states(mesh), { b: "running" });
  await assert.rejects(mesh.ref("a").ask("do"), /no service "a"/);
  await inner.start();
  assert.deepEqual(states(inner), { a: "running", late: "running" });
  await inner.stop();
});

Deno.test("a Ref from the outer mesh does not follow a service that has left", async () => {
  const inner = new Mesh({ name: "inner", log: { level: "silent" } });
  await inner.add(puppet("a"));
  await using mesh = await started([inner]);
  const ref = mesh.ref("a");
  await ref.ask("do", () => {});
  await mesh.remove(inner);
  await assert.rejects(ref.ask("do", () => {}, { timeout: 50 }), {
    name: "ServiceUnavailableError",
  });
});
