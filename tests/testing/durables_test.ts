import assert from "node:assert/strict";
import { service, topic } from "../../mod.ts";
import { simulate, testService } from "../../src/testing/mod.ts";

const counted = topic<number>("counted");
const subscriber = (take) =>
  service({
    name: "subscriber",
    restart: { max: 100 },
    subscribes: { take: { topic: counted, durable: true } },
    start: () => ({ take }),
  });

Deno.test("a durable message comes again after a throw, and the service lives", async () => {
  let attempts = 0;
  await using test = await testService(subscriber(() => assert.ok(++attempts === 3)));
  await test.mesh.publish(counted, 7);
  await test.idle();
  assert.equal(attempts, 3);
  assert.deepEqual(test.events("service failed"), []);
});

Deno.test("a durable handler that always throws fails the test", async () => {
  const test = await testService(subscriber(() => assert.fail("no good")));
  await test.mesh.publish(counted, 7);
  await test.idle();
  assert.equal(test.received("subscriber", "take").length, 10);
  assert.deepEqual(test.events("dead letter").map(({ message }) => message), [7]);
  await assert.rejects(test.stop(), /"subscriber" failed: .*no good/);
});

Deno.test("under simulated crashes, durable messages are never lost and sometimes doubled", async () => {
  let handled, doubled = 0;
  await simulate({
    services: () => (handled = [], [subscriber((n) => void handled.push(n))]),
    faults: { crash: 0.2, delay: 0.2, restart: 0.05 },
    async workload({ mesh }) {
      for (const n of [1, 2, 3, 4, 5]) await mesh.publish(counted, n);
    },
    check() {
      assert.deepEqual(new Set(handled), new Set([1, 2, 3, 4, 5]));
      if (handled.length > 5) doubled++;
    },
  });
  assert.ok(doubled > 0);
});
