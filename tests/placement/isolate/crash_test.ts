import assert from "node:assert/strict";
import { ServiceUnavailableError } from "../../../mod.ts";
import { until } from "../../support/wait.ts";
import { isAlive, stage, testBoth } from "./stage.ts";
import { subject } from "./subjects.ts";

/** The call that meets the fault is rejected, and those behind it are the next start's. */
async function survives({ ref, failures }, fault, message) {
  const before = await ref.ask("who");
  // Quick handlers, so that messages are sent ahead.
  await Promise.all(Array.from({ length: 100 }, () => ref.ask("echo")));
  const pending = ref.ask("fault", fault);
  const behind = [1, 2, 3].map((item) => ref.ask("echo", item));
  await assert.rejects(pending, (error) => {
    assert.match(error.message, message);
    return error instanceof ServiceUnavailableError;
  });
  assert.deepEqual(await Promise.all(behind), [1, 2, 3]);
  assert.notEqual((await ref.ask("who")).id, before.id);
  assert.match(failures.shift().message, message);
  assert.deepEqual(failures, []);
  return before;
}

testBoth("after an uncaught error the host lives, calls reject, and it restarts", async (place) => {
  await using scene = await stage(subject, { in: place });
  await survives(scene, "reject", /stray/);
  await survives(scene, "timer", /in a timer/);
});

testBoth("an exit, which raises no event, is a failure", async (place) => {
  await using scene = await stage(subject, { in: place });
  await survives(scene, "exit", /exited with code 1/);
  await survives(scene, "nodeExit", /exited with code 3/);
  await survives(scene, "close", /called close/);
  assert.equal(Deno.exitCode, 0);
});

testBoth("one that spins is given up and restarted", async (place) => {
  await using scene = await stage(subject, { in: place, spinTimeout: 1500 });
  const { pid } = await survives(scene, "spin", /did not respond for 1500 ms/);
  assert.equal(isAlive(pid), place === "worker");
});

Deno.test("a process that leaks is killed and restarted", async () => {
  await using scene = await stage(subject, { in: "process", memory: 300 });
  const { pid } = await survives(scene, "leak", /took \d+ MiB of memory, and the limit is 300/);
  assert(!isAlive(pid));
});

Deno.test("a process that is frozen is killed and restarted", async () => {
  await using scene = await stage(subject, { in: "process", spinTimeout: 1500 });
  const { pid } = await scene.ref.ask("who");
  Deno.kill(pid, "SIGSTOP");
  await assert.rejects(scene.ref.ask("echo"), /did not respond/);
  assert.notEqual((await scene.ref.ask("who")).pid, pid);
});

Deno.test("after SIGKILL each message is handled, rejected or a dead letter", async () => {
  await using scene = await stage(subject, { in: "process" });
  const { ref, saw, letters, failures } = scene;
  const { pid } = await ref.ask("who");
  await ref.tell("hold", "a");
  await Promise.all([1, 2, 3].map((item) => ref.tell("push", item)));
  await saw("at a");
  Deno.kill(pid, "SIGKILL");
  assert.deepEqual(await ref.ask("list"), [1, 2, 3]);
  assert.deepEqual(letters.map(({ reason, message }) => [reason, message]), [["stopped", "a"]]);
  assert.match(failures[0].message, /process of "subject" was killed by SIGKILL/);
  await saw("gave up a");
  scene.open("a");
});

testBoth("without a restart policy, a crash stops the mesh", async (place) => {
  await using scene = await stage({ ...subject, restart: undefined }, { in: place });
  const { ref, mesh, letters } = scene;
  await Promise.all([ref.tell("fault", "exit"), ref.tell("push", 1)]);
  await until(() => mesh.state === "failed");
  assert.deepEqual(letters.map(({ message }) => message).sort(), [1, "exit"]);
});

testBoth(
  "a crash during a stop is reported, and what waits becomes dead letters",
  async (place) => {
    const { ref, mesh, letters, saw, open } = await stage(subject, { in: place });
    await Promise.all([ref.tell("hold", "a"), ref.tell("fault", "exit"), ref.tell("push", 1)]);
    await saw("at a");
    const stopped = mesh.stop();
    await until(() => mesh.service(subject).state === "stopping");
    open("a");
    await assert.rejects(stopped, /exited with code 1/);
    assert.deepEqual(letters.map(({ message }) => message).sort(), [1, "exit"]);
  },
);
