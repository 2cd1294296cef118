import assert from "node:assert/strict";
import { Pacer } from "../../../src/placement/nats/pacer.ts";
import { until } from "../../support/wait.ts";
import { range } from "./cast.ts";

function paced(count) {
  const [sent, pings] = [[], []];
  const pacer = new Pacer({
    publish: (subject) => sent.push(Number(subject)),
    flush: () => new Promise((resolve) => pings.push(resolve)),
  }, assert.ifError);
  for (const n of range(count)) pacer.send(`${n}`, new Uint8Array(n % 2 ? 0 : 2 ** 20));
  return { pacer, sent, confirm: () => pings.shift()?.() };
}

Deno.test("a pacer keeps order, and stays 4 MiB ahead of the broker", async () => {
  const { pacer, sent, confirm } = paced(40);
  assert.deepEqual(sent, range(7));
  const drained = pacer.drain(30_000);
  await until(() => (confirm(), sent.length === 40));
  await drained;
  assert.deepEqual(sent, range(40));
});

Deno.test("a pacer gives up on a silent broker, and sends nothing once closed", async () => {
  const { pacer, sent, confirm } = paced(40);
  await pacer.drain(1);
  pacer.close();
  confirm();
  await pacer.drain(30_000);
  assert.deepEqual(sent, range(7));
});
