import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { Mesh } from "../../../mod.ts";
import { durable } from "../../../src/placement/nats/mod.ts";
import { meshOf } from "../../support/mesh.ts";
import { until } from "../../support/wait.ts";
import { subscriber, suite } from "./suite.ts";

function open() {
  const folder = Deno.makeTempDirSync();
  const options = { path: `${folder}/new folder/queue.db` };
  return { folder, options, [Symbol.dispose]: () => Deno.removeSync(folder, { recursive: true }) };
}

suite({ name: "sqlite", test: Deno.test, open });

/** Written by the first release, which was then killed. Never write it again: add another. */
const FORMAT_1 = new URL("./format-1.sqlite", import.meta.url);

Deno.test("a file in format 1 is read: waiting, leased, failed and parked messages", async () => {
  using place = open();
  const path = `${place.folder}/queue.db`;
  Deno.copyFileSync(FORMAT_1, path);
  const calls = [];
  const sink = subscriber((message, { topic, meta }) => {
    calls.push([topic, meta]);
    assert.notEqual(message, "failed once");
  });
  const member = subscriber(undefined, { name: "member", group: "team", topic: "chore" });
  await using mesh = await meshOf([sink, member]);
  await durable(mesh, { path, maxAttempts: 2 });
  await mesh.start();
  await until(() => sink.seen.length === 3 && member.seen.length > 0 && mesh.letters.length > 0);
  const rich = { at: new Date(86_400_000), big: 2n ** 70n, bytes: new Uint8Array([1, 2]) };
  assert.deepEqual(sink.seen, ["failed once", "leased", {
    ...rich,
    map: new Map([["é", undefined]]),
  }]);
  assert.deepEqual([calls[2], member.seen], [["job.rich", { tenant: "a" }], ["for the team"]]);
  const parked = await mesh.ref("durable").ask("parked");
  assert.deepEqual(parked.map(({ message, attempts }) => [message, attempts]), [
    ["parked", 1],
    ["failed once", 2],
  ]);
  assert(await mesh.ref("durable").ask("replay", parked[0].id));
  await until(() => sink.seen.includes("parked"));
});

Deno.test("a file that is foreign or newer is refused, and left as it is", async () => {
  using place = open();
  const [text, foreign, newer] = ["text", "foreign", "newer"].map((name) =>
    `${place.folder}/${name}`
  );
  Deno.writeTextFileSync(text, "notes\n");
  Deno.copyFileSync(FORMAT_1, newer);
  for (const [path, sql] of [[foreign, "CREATE TABLE t (x)"], [newer, "PRAGMA user_version = 2"]]) {
    using db = new DatabaseSync(path);
    db.exec(sql);
  }
  const other = /it is some other file/;
  for (const [path, message] of [[text, other], [foreign, other], [newer, /format 2.*format 1/]]) {
    const before = Deno.readFileSync(path);
    const mesh = new Mesh();
    await assert.rejects(durable(mesh, { path }), message);
    assert.deepEqual([Deno.readFileSync(path), mesh.services()], [before, []]);
  }
  await assert.rejects(durable(new Mesh(), { path: place.folder }), /Cannot use .* durable store/);
});

Deno.test("options that can't work are refused", async () => {
  using place = open();
  for (const path of [undefined, "", ":memory:"]) {
    await assert.rejects(durable(new Mesh(), { path }), /path must be the name of a file/);
  }
  const wrong = { maxAttempts: 0, lease: 5, maxMessages: 1.5, backoff: -1, handlerTimeout: "1s" };
  for (const [key, value] of Object.entries(wrong)) {
    await assert.rejects(durable(new Mesh(), { ...place.options, [key]: value }), new RegExp(key));
  }
});

Deno.test("the file is private, and takes messages before the start", async () => {
  using place = open();
  const sink = subscriber();
  await using mesh = await meshOf([sink]);
  await durable(mesh, place.options);
  assert.equal(Deno.statSync(place.options.path).mode & 0o777, 0o600);
  await mesh.publish("job.new", "early");
  await mesh.start();
  await until(() => sink.seen.length > 0);
});

Deno.test("a stored message that can't be read is parked, and the rest go on", async () => {
  using place = open();
  const sink = subscriber();
  await using mesh = await meshOf([sink]);
  await durable(mesh, { ...place.options, maxAttempts: 1 });
  for (const message of ["damaged", "whole"]) await mesh.publish("job.new", message);
  {
    using db = new DatabaseSync(place.options.path);
    db.exec("UPDATE messages SET body = x'0102' WHERE id = 1");
  }
  await mesh.start();
  await until(() => sink.seen.length > 0);
  const [{ message, error }] = await mesh.ref("durable").ask("parked");
  assert.deepEqual([sink.seen, message], [["whole"], new Uint8Array([1, 2])]);
  assert.match(error, /not in Troupe's format/);
});
