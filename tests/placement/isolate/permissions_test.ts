import assert from "node:assert/strict";
import { scratch } from "../../support/system.ts";
import { stage, testBoth } from "./stage.ts";
import { subject } from "./subjects.ts";

const denied = { name: "NotCapable" };

testBoth("it has no permission unless given one", async (place) => {
  await using scene = await stage(subject, { in: place });
  assert.deepEqual(await scene.ref.ask("granted"), []);
  await assert.rejects(scene.ref.ask("read", import.meta.filename), denied);
  await assert.rejects(scene.ref.ask("env", "HOME"), denied);
});

testBoth("it has just the permissions listed, and an empty list is none", async (place) => {
  using dir = scratch();
  for (const name of ["a,b", "c"]) Deno.writeTextFileSync(`${dir.path}/${name}`, name);
  const variables = { ISOLATE_SHARED: "shared", ISOLATE_APP_A: "app", ISOLATE_SECRET: "hunter2" };
  for (const [name, value] of Object.entries(variables)) Deno.env.set(name, value);
  const permissions = {
    read: [new URL(`file://${dir.path}/a,b`)],
    env: ["ISOLATE_SHARED", "ISOLATE_APP_*"],
    net: [],
    sys: true,
  };
  await using scene = await stage(subject, { in: place, permissions });
  const { ref } = scene;
  assert.deepEqual(await ref.ask("granted"), ["sys"]);
  assert.equal(await ref.ask("read", `${dir.path}/a,b`), "a,b");
  await assert.rejects(ref.ask("read", `${dir.path}/c`), denied);
  assert.equal(await ref.ask("env", "ISOLATE_SHARED"), "shared");
  assert.equal(await ref.ask("env", "ISOLATE_APP_A"), "app");
  await assert.rejects(ref.ask("env", "ISOLATE_SECRET"), denied);
  if (place === "process" && Deno.build.os === "linux") {
    const environment = Deno.readTextFileSync(`/proc/${(await ref.ask("who")).pid}/environ`);
    assert(environment.includes("ISOLATE_SHARED") && !environment.includes("hunter2"));
  }
});

testBoth(`"inherit" gives it the application's`, async (place) => {
  await using scene = await stage(subject, { in: place, permissions: "inherit" });
  assert.equal((await scene.ref.ask("granted")).length, 7);
  assert.equal(Deno.permissions.querySync({ name: "read" }).state, "granted");
});
