/** The shop as separate processes, through a real broker, under load. */
import assert from "node:assert/strict";
import { launchScript } from "../app/support.ts";
import { natsTest, startNats, startRelay } from "../support/nats.ts";
import { ROOT, scratch } from "../support/system.ts";
import { until } from "../support/wait.ts";

const PATIENCE = 90_000;
const ADMIN_TOKEN = crypto.randomUUID();

async function openCluster() {
  const stack = new AsyncDisposableStack();
  const nats = stack.use(await startNats());
  const folder = stack.use(scratch());
  const node = (SERVICES_ENABLED, NATS_URL = nats.url) => {
    const env = { NATS_URL, SERVICES_ENABLED, PORT: "0", ADMIN_ADDR: "127.0.0.1:0", ADMIN_TOKEN };
    return stack.use(launchScript(`${ROOT}/examples/shop/main.ts`, folder.path, { env }));
  };
  return Object.assign(stack, { nats, node });
}

async function doorOf(front) {
  const [, url] = await front.printed(/curl (\S+)\/orders -d/);
  await front.ready();
  return url;
}

async function request(url, body?) {
  const init = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(url, {
    ...init,
    headers: { authorization: `Bearer ${ADMIN_TOKEN}` },
  });
  const text = await response.text();
  return { status: response.status, json: () => JSON.parse(text) };
}

async function stopCleanly(node) {
  node.kill("SIGTERM");
  assert.equal((await node.exited).code, 0, node.stderr);
}

/** Eight clients that order without pause from the `doors` that are in the list at the time. */
function startLoad(doors) {
  const accepted = new Map();
  const refusals = [];
  const underWay = new Set();
  let [sent, isOver] = [0, false];
  const clients = Promise.all(Array.from({ length: 8 }, async () => {
    while (!isOver) {
      const order = { item: `item ${++sent}`, quantity: sent };
      const asking = request(`${doors[sent % doors.length]}/orders`, order)
        .catch((error) => ({ status: error.message }));
      underWay.add(asking);
      const reply = await asking;
      underWay.delete(asking);
      if (reply.status === 201) accepted.set(reply.json().id, order);
      else refusals.push(reply.status);
      await new Promise((resolve) => setTimeout(resolve, reply.status === 201 ? 5 : 50));
    }
  }));
  const end = () => (isOver = true, clients);
  return {
    refusals,
    /** Waits until the requests that have been sent are answered. */
    answered: () => Promise.all(underWay),
    more(count = 50) {
      const goal = accepted.size + count;
      return until(() => accepted.size >= goal, `${count} more orders`, PATIENCE);
    },
    /** Ends the load, and finds each acknowledged order with its receipt. */
    async audit() {
      await end();
      for (const [id, order] of accepted) {
        const stored = await until(
          async () => {
            const reply = await request(`${doors[0]}/orders/${id}`);
            return reply.json().receipt && reply.json();
          },
          `the receipt of order ${id}`,
          PATIENCE,
        );
        assert.deepEqual(stored, { id, ...order, receipt: true });
      }
    },
    [Symbol.asyncDispose]: end,
  };
}

natsTest("started front first, it waits; rolling restarts then fail no order", async () => {
  await using shop = await openCluster();
  const fronts = [shop.node("http,orders")];
  await fronts[0].printed("waiting for a node that runs it");
  assert.equal((await request(`${await fronts[0].adminUrl()}/readyz`)).status, 503);
  const back = shop.node("store,receipts");
  fronts.push(shop.node("http,orders"));
  const doors = await Promise.all(fronts.map(doorOf));
  await using load = startLoad(doors);
  await load.more();

  const admin = await fronts[0].adminUrl();
  const nodes = await until(async () => {
    const nodes = (await request(`${admin}/api/nodes`)).json();
    return nodes.length === 3 && nodes;
  });
  const offers = nodes.map(({ services }) => String(services.sort())).sort();
  assert.deepEqual(offers, ["http,orders", "http,orders", "receipts,store"]);
  const services = (await request(`${admin}/api/services`)).json();
  assert.equal(services.find(({ name }) => name === "store").placement, "remote");

  // As a load balancer would, the clients turn from a replica before it is stopped.
  for (const front of fronts) {
    doors.shift();
    await load.answered();
    await stopCleanly(front);
    doors.push(await doorOf(shop.node("http,orders")));
    await load.more();
  }
  // No one turns from the back: the cluster must do that by itself.
  await shop.node("store,receipts").ready();
  await stopCleanly(back);
  await load.more();
  await load.audit();
  assert.deepEqual(load.refusals, []);
});

natsTest("a rolling restart of replicas that only NATS balances fails no order", async () => {
  await using shop = await openCluster();
  await shop.node("store,receipts").ready();
  const replicas = [shop.node("orders"), shop.node("orders")];
  await using load = startLoad([await doorOf(shop.node("http"))]);
  await Promise.all(replicas.map((replica) => replica.ready()));
  for (const replica of replicas) {
    await load.more();
    await stopCleanly(replica);
    await shop.node("orders").ready();
  }
  await load.more();
  await load.audit();
  assert.deepEqual(load.refusals, []);
});

natsTest(
  "after kill -9 of the receipts node, and of the broker, no receipt is missing",
  async () => {
    await using shop = await openCluster();
    const back = shop.node("store,receipts");
    await back.ready();
    const fronts = [shop.node("http,orders"), shop.node("http,orders")];
    await using load = startLoad(await Promise.all(fronts.map(doorOf)));
    await load.more(200);

    back.kill("SIGKILL");
    await until(() => load.refusals.length > 0);
    shop.node("store,receipts");
    await load.more(200);

    for (const signal of ["SIGINT", "SIGKILL"]) {
      const refused = load.refusals.length;
      await shop.nats.stop(signal);
      await until(() => load.refusals.length > refused);
      await shop.nats.start();
      await load.more(200);
    }
    await load.audit();
    assert.deepEqual(new Set(load.refusals), new Set([503]));
  },
);

natsTest(
  "cut off from the broker, the front refuses and is not ready, and then heals",
  async () => {
    await using shop = await openCluster();
    const relay = shop.use(startRelay(shop.nats.port));
    shop.node("store,receipts");
    const front = shop.node("http,orders", relay.url);
    await using load = startLoad([await doorOf(front)]);
    const probe = async (name) => (await request(`${await front.adminUrl()}/${name}`)).status;
    await load.more();
    relay.cut = true;
    await until(async () => load.refusals.length > 0 && await probe("readyz") === 503);
    assert.equal(await probe("healthz"), 200);
    relay.cut = false;
    await load.more();
    await until(async () => await probe("readyz") === 200);
    await load.audit();
    assert.deepEqual(new Set(load.refusals), new Set([503]));
  },
);

Deno.test("without NATS_URL, the NATS client is never loaded", async () => {
  using folder = scratch();
  const script = `${folder.path}/probe.js`;
  Deno.writeTextFileSync(
    script,
    `import { createRequire } from "node:module";
    import "${import.meta.resolve("../../src/placement/nats/mod.ts")}";
    const { cache } = createRequire(import.meta.url);
    const isLoaded = () => Object.keys(cache).some((path) => path.includes("@nats-io"));
    Deno.addSignalListener("SIGUSR2", async () => {
      const before = isLoaded();
      await import("${import.meta.resolve("../../src/placement/nats/parts.ts")}");
      console.log("loaded:", before, "and on purpose:", isLoaded());
    });
    await import("${import.meta.resolve("../../examples/shop/main.ts")}");`,
  );
  await using shop = launchScript(script, folder.path, { env: { PORT: "0" } });
  assert.equal(
    (await request(`${await doorOf(shop)}/orders`, { item: "tea", quantity: 1 })).status,
    201,
  );
  shop.kill("SIGUSR2");
  assert.equal((await shop.printed(/loaded: (.*)\n/))[1], "false and on purpose: true");
});
