import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { launchScript } from "../app/support.ts";
import { natsTest, startNats } from "../support/nats.ts";
import { ROOT, scratch } from "../support/system.ts";
import { until } from "../support/wait.ts";

function launchShop(folder: string, env = {}) {
  return launchScript(`${ROOT}/examples/shop/main.ts`, folder, { env: { PORT: "0", ...env } });
}

async function open(folder: string, env = {}) {
  const shop = launchShop(folder, env);
  const [, url] = await shop.printed(/The shop is open. Try:\n {2}curl (\S+)\/orders -d/);
  const call = async (path: string, body?: BodyInit) => {
    const response = await fetch(url + path, body === undefined ? {} : { method: "POST", body });
    return [response.status, await response.json()];
  };
  return Object.assign(shop, { call });
}

Deno.test("the shop takes an order, sends its receipt, and turns down what is wrong", async () => {
  using folder = scratch();
  await using shop = await open(folder.path);
  assert.deepEqual(await shop.call("/orders", '{"item":"tea","quantity":2}'), [201, { id: 1 }]);
  await shop.printed("receipt sent");
  const order = { id: 1, item: "tea", quantity: 2, receipt: true };
  assert.deepEqual(await shop.call("/orders/1"), [200, order]);

  for (
    const [body, status, reason] of [
      ["", 400, /must be JSON/],
      ["{", 400, /must be JSON/],
      ["null", 400, /^body: /],
      ['{"item":" ","quantity":0}', 400, /^item: must be text.*; quantity: must be a whole/],
      ['{"item":"tea","quantity":1.5}', 400, /^quantity: /],
      [JSON.stringify({ item: "x".repeat(70_000), quantity: 1 }), 413, /at most 65536 bytes/],
      [ReadableStream.from([new Uint8Array(40_000), new Uint8Array(40_000)]), 413, /at most/],
    ]
  ) {
    const [actual, { error }] = await shop.call("/orders", body);
    assert.equal(actual, status);
    assert.match(error, reason);
  }
  for (const path of ["/", "/orders", "/orders/2", "/orders/x"]) {
    assert.equal((await shop.call(path))[0], 404);
  }
  const item = `thé'); DROP TABLE orders; --`;
  assert.deepEqual(await shop.call("/orders", JSON.stringify({ item, quantity: 1 })), [201, {
    id: 2,
  }]);
  assert.equal((await shop.call("/orders/2"))[1].item, item);
  shop.kill("SIGINT");
  assert.equal((await shop.exited).code, 0);
});

for (const signal of ["SIGTERM", "SIGKILL"]) {
  Deno.test(`after ${signal} under load, every order that got a 201 is there with its receipt`, async () => {
    using folder = scratch();
    const env = { SHOP_DB: `${folder.path}/orders.sqlite` };
    await using first = await open(folder.path, env);
    const accepted = new Map();
    let sent = 0;
    const clients = Array.from({ length: 16 }, async () => {
      for (;;) {
        const order = { item: `item ${++sent}`, quantity: sent };
        const [status, reply] = await first.call("/orders", JSON.stringify(order)).catch(() => []);
        if (status !== 201) return;
        accepted.set(reply.id, order);
      }
    });
    await until(() => accepted.size >= 300);
    first.kill(signal);
    await Promise.all(clients);
    if (signal === "SIGTERM") assert.equal((await first.exited).code, 0, first.stderr);
    else await first.exited;

    await using second = await open(folder.path, env);
    for (const [id, order] of accepted) {
      // After a clean stop nothing is left over; after a kill, the queue is worked off.
      if (signal === "SIGKILL") {
        await until(async () => (await second.call(`/orders/${id}`))[1].receipt);
      }
      assert.deepEqual(await second.call(`/orders/${id}`), [200, { id, ...order, receipt: true }]);
    }
  });
}

natsTest("split over two nodes, it is the same shop", async () => {
  await using nats = await startNats();
  using frontFolder = scratch();
  using backFolder = scratch();
  const node = (SERVICES_ENABLED: string) => ({ NATS_URL: nats.url, SERVICES_ENABLED });
  await using back = launchShop(backFolder.path, node("store,receipts"));
  await using front = await open(frontFolder.path, node("http,orders"));
  assert.deepEqual(await front.call("/orders", '{"item":"tea","quantity":2}'), [201, { id: 1 }]);
  await back.printed("receipt sent");
  const order = { id: 1, item: "tea", quantity: 2, receipt: true };
  assert.deepEqual(await front.call("/orders/1"), [200, order]);
  assert.equal((await front.call("/orders/2"))[0], 404);
  assert.deepEqual([...Deno.readDirSync(frontFolder.path)], []);
  for (const shop of [front, back]) {
    shop.kill();
    assert.equal((await shop.exited).code, 0, shop.stderr);
  }
});

Deno.test("receipts wait while their service is not enabled", async () => {
  using folder = scratch();
  await using first = await open(folder.path, { SERVICES_ENABLED: "http,orders,store" });
  await first.call("/orders", '{"item":"tea","quantity":2}');
  assert.equal((await first.call("/orders/1"))[1].receipt, false);
  first.kill();
  await first.exited;
  await using second = await open(folder.path);
  await until(async () => (await second.call("/orders/1"))[1].receipt);
});

for (
  const [what, sql, reason] of [
    ["a newer shop's", "PRAGMA user_version = 2", /its format, 2, is newer than 1/],
    ["another program's", "CREATE TABLE notes (text)", /another program's data/],
  ]
) {
  Deno.test(`${what} database is refused, and left as it was`, async () => {
    using folder = scratch();
    const path = `${folder.path}/shop.db`;
    {
      using db = new DatabaseSync(path);
      db.exec(sql);
    }
    const before = Deno.readFileSync(path);
    await using shop = launchShop(folder.path);
    assert.equal((await shop.exited).code, 1);
    assert.match(shop.log("exiting after a failure").error.message, reason);
    assert.deepEqual(Deno.readFileSync(path), before);
  });
}

Deno.test("a bad PORT, and half a shop without NATS, are reported together", async () => {
  using folder = scratch();
  await using shop = launchShop(folder.path, { PORT: "http", SERVICES_ENABLED: "http,orders" });
  const { code, stderr } = await shop.exited;
  assert.equal(code, 1);
  assert.match(stderr, /leaves out "store".*SERVICES_ENABLED=http,orders,store, or set NATS_URL/);
  assert.match(stderr, /PORT must be a number/);
  assert.deepEqual([...Deno.readDirSync(folder.path)], []);
});
