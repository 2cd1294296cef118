import assert from "node:assert/strict";
import fc from "fast-check";
import { Mesh, service } from "../../../mod.ts";
import { wrap } from "../../../src/errors/mod.ts";
import * as wire from "../../../src/placement/wire/mod.ts";
import { until } from "../../support/wait.ts";

function batchesOf(frames, options) {
  const batches = [];
  const outbox = new wire.Outbox((batch) => batches.push(batch), options);
  for (const frame of frames) outbox.push(frame);
  outbox.flush();
  return batches;
}

const ask = {
  type: "ask",
  id: 1,
  service: "a",
  name: "b",
  message: [1n],
  meta: { k: "v" },
  timeout: 5,
  extra: 2,
};
const reply = (value) => ({ type: "reply", id: 2 ** 40, value });
const frames = [ask, reply(undefined), { type: "control", id: 0, name: "ping", value: null }];

Deno.test("frames travel in batches, in order, and within the limit", () => {
  assert.deepEqual(batchesOf(frames).map((batch) => wire.decodeFrames(batch)), [frames]);
  const many = Array.from({ length: 30 }, (_, index) => reply("x".repeat(index * 2)));
  const batches = batchesOf(many, { limit: 100 });
  assert(batches.every((batch) => batch.length <= 100));
  assert.deepEqual(batches.flatMap((batch) => wire.decodeFrames(batch, 100)), many);
});

Deno.test("a frame that is refused leaves its neighbours whole", async () => {
  const got = [];
  const outbox = new wire.Outbox((batch) => got.push(...wire.decodeFrames(batch)));
  outbox.push(ask);
  assert.throws(() => outbox.push({ ...ask, message: [1, Symbol()] }), /Cannot send "b" to "a"/);
  outbox.answer("reply", 7, () => {});
  await until(() => got.length === 2);
  assert.deepEqual(got[0], ask);
  assert.match(`${got[1].type} ${got[1].value}`, /^error TypeError: Cannot send the reply/);
});

Deno.test("frames and fields of a later release are passed over", () => {
  const bytes = Uint8Array.fromHex("5401" + "02000000ff00" + "06000000030401" + "03" + "0409");
  assert.deepEqual(wire.decodeFrames(bytes), [{ type: "reply", id: 1, value: true }]);
});

Deno.test("a frame's fields are checked", () => {
  for (
    const bad of [{ id: -1 }, { id: "1" }, { meta: [] }, { meta: { a: 1 } }, { meta: null }, {
      timeout: NaN,
    }]
  ) {
    assert.throws(() => wire.decodeFrames(batchesOf([{ ...ask, ...bad }])[0]), wire.MalformedError);
  }
});

Deno.test("damaged bytes are read or refused, and do nothing else", () => {
  const rich = {
    error: wrap(new AggregateError([new DOMException("a")]), "b"),
    rest: [
      new Map([[/a/g, new Set([1.5])]]),
      new Float32Array(2),
      new Date(0),
      "\ud800",
      Object(1n),
    ],
  };
  for (const link of [rich.error, rich.error.cause]) link.stack = "";
  const [batch] = batchesOf([...frames, reply(rich)]);
  const samples = [[wire.decodeFrames, batch], [wire.decode, wire.encode(rich)]];
  const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(22), fc.nat(255))), {
    minLength: 1,
    maxLength: 4,
  });
  const outcomes = { read: 0, refused: 0 };
  const attempt = (read, bytes) => {
    try {
      read(bytes);
      outcomes.read++;
    } catch (error) {
      assert(error instanceof wire.MalformedError, error.stack);
      outcomes.refused++;
    }
  };
  for (const [read, sample] of samples) {
    for (let length = 0; length < sample.length; length++) {
      attempt(read, sample.subarray(0, length));
    }
    const property = fc.property(edits, fc.uint8Array(), (edits, noise) => {
      const bytes = sample.slice();
      for (const [at, byte] of edits) bytes[at % bytes.length] = byte;
      attempt(read, bytes);
      attempt(read, Uint8Array.of(0x54, 1, ...noise));
    });
    fc.assert(property, { seed: 5, numRuns: 3000 });
  }
  assert(outcomes.read > 100 && outcomes.refused > 100);
  assert.deepEqual(Object.keys(Object.prototype), []);
});

Deno.test("a stand-in and a server join two meshes over any transport", async () => {
  await using far = new Mesh({ log: { level: "silent" } });
  await using near = new Mesh({ log: { level: "silent" } });
  const requests = new wire.Requests();
  const server = new wire.Server((frame, options) => wire.deliver(far, frame, options));
  const pipe = (take) => new wire.Outbox((batch) => wire.decodeFrames(batch).forEach(take));
  const back = pipe((frame) => requests.settle(frame));
  const out = pipe((frame) =>
    frame.type === "cancel" ? server.cancel(frame) : server.serve(frame, back)
  );
  await far.add(
    service({
      name: "s",
      start: () => ({
        double: (n) => n * 2,
        hang: (_, { signal }) => new Promise((end) => signal.onabort = end),
      }),
    }),
  );
  await near.add(service({
    name: "s",
    run() {},
    start: () =>
      wire.forwardingHandlers((message, call) => {
        const frame = {
          type: "ask",
          service: "s",
          name: call.handler,
          message,
          timeout: wire.timeLeft(call),
        };
        return requests.send(out, (id) => ({ ...frame, id }), call.signal);
      }),
  }));
  await Promise.all([far.start(), near.start()]);
  assert.equal(await near.ref("s").ask("double", 2), 4);
  await assert.rejects(near.ref("s").ask("other"), { name: "UnknownHandlerError" });
  const controller = new AbortController();
  const hung = near.ref("s").ask("hang", 0, { signal: controller.signal });
  await until(() => far.service("s").mailbox.active === 1);
  controller.abort(Symbol("a reason that can't cross"));
  await assert.rejects(hung);
  await until(() => server.size + requests.size === 0);
  assert.equal(near.service("s").state, "running");
});
