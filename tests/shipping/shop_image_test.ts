import assert from "node:assert/strict";
import { buildImage, NO_IMAGES } from "../support/image.ts";
import { lacking, testUnless } from "../support/programs.ts";
import { until } from "../support/wait.ts";
import { DEPLOYMENTS, runSplit } from "./split_shop.ts";

const ORDERS = "http://127.0.0.1:8080/orders";

/** Each start gets a network with loopback alone, so the image's own ports are free. */
async function open(container) {
  const shop = container.start([], { offline: true });
  await shop.printed(/The shop is open/);
  shop.curl = async (...words) =>
    JSON.parse((await shop.inside("curl", ["-s", "--noproxy", "*", "-m", "30", ...words])).stdout);
  return shop;
}

const PROGRAMS = { curl: "curl", "nats-server": "nats-server" };

testUnless(NO_IMAGES ?? lacking(PROGRAMS), "the default image", async (t) => {
  await using image = await buildImage();
  await using container = await image.create();

  await t.step("runs as a user who can write to the volume, and not to the code", async () => {
    assert.deepEqual(Object.keys(image.config.Volumes), ["/data"]);
    assert.deepEqual(Object.keys(image.config.ExposedPorts), ["8080/tcp"]);
    const { stdout } = await container.exec("sh", "-c", "id -u; find /app /data -writable");
    assert.equal(stdout, "10001\n/data\n");
  });

  await t.step("takes an order with no network, and stops cleanly on SIGTERM", async () => {
    const shop = await open(container);
    assert.match((await shop.inside("ss", ["-ltn"])).stdout, /0\.0\.0\.0:8080/);
    assert.deepEqual(await shop.curl(ORDERS, "-d", '{"item":"tea","quantity":2}'), { id: 1 });
    const { code, stderr } = await shop.stop();
    assert.equal(code, 0, stderr);
  });

  await t.step("a second start finds the order and its receipt on the volume", async () => {
    const shop = await open(container);
    const order = { id: 1, item: "tea", quantity: 2, receipt: true };
    assert.deepEqual(await shop.curl(`${ORDERS}/1`), order);
    await shop.stop();
    assert.match((await container.exec("ls", "/data")).stdout, /^shop\.db$/m);
  });

  await t.step("is healthy while the admin server says so", async () => {
    const shop = await open(container);
    await until(async () => (await shop.health()).code === 0, "health");

    await using silent = await image.create({ env: { ADMIN_ADDR: "off" } });
    assert.equal((await (await open(silent)).health()).code, 1);
  });

  for (const [name, nodes] of Object.entries(DEPLOYMENTS)) {
    await t.step(`runs split, with the settings and the probes of ${name}`, async () => {
      await runSplit(image, nodes);
    });
  }
});
