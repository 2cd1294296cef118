/** The nodes that deploy/ describes, and a run of them on loopback. */
import assert from "node:assert/strict";
import { parse } from "@std/yaml";
import { which } from "../support/programs.ts";
import { freePort, launch, ROOT, scratch } from "../support/system.ts";
import { until } from "../support/wait.ts";

const read = (name) => Deno.readTextFileSync(`${ROOT}/deploy/${name}`);

export const COMPOSE = parse(read("compose.yaml"));
export const RESOURCES = read("kubernetes.yaml").split(/^---$/m).map((text) => parse(text));

function containerOf(name) {
  return RESOURCES.find((one) => one.metadata.name === name && one.spec.template)
    .spec.template.spec.containers[0];
}

function pod(name) {
  const { env, startupProbe, livenessProbe, readinessProbe } = containerOf(name);
  return {
    env: Object.fromEntries(env.map(({ name, value = "" }) => [name, value])),
    probes: [startupProbe, livenessProbe, readinessProbe].map(({ httpGet }) => httpGet.path),
  };
}

export const DEPLOYMENTS = {
  "compose.yaml": {
    broker: COMPOSE.services.nats.command,
    front: { env: COMPOSE.services.front.environment, probes: ["/readyz"] },
    back: { env: COMPOSE.services.back.environment, probes: ["/readyz"] },
  },
  "kubernetes.yaml": {
    broker: containerOf("shop-nats").args,
    front: pod("shop-front"),
    back: pod("shop-back"),
  },
};

/** Starts the three parts with their addresses moved to loopback, and sees an order through. */
export async function runSplit(image, { broker, front, back }) {
  using store = scratch();
  const moved = ["--addr=127.0.0.1", "--port=-1", "--http_port=-1", `--store_dir=${store.path}`];
  await using nats = launch(which("nats-server"), [...broker, ...moved]);
  const [, address] = await nats.printed(/client connections on (\S+)/);

  await using stack = new AsyncDisposableStack();
  const port = freePort();
  const nodes = [];
  for (const { env, probes } of [front, back]) {
    const admin = `127.0.0.1:${freePort()}`;
    const local = {
      NATS_URL: `nats://${address}`,
      ADMIN_ADDR: admin,
      HOST: "127.0.0.1",
      PORT: port,
    };
    const child = stack.use(await image.create({ env: { ...env, ...local } })).start();
    nodes.push({ child, probes: probes.map((path) => `http://${admin}${path}`) });
  }
  const passes = (url) => fetch(url).then(async (r) => (await r.text(), r.ok), () => false);
  for (const { child, probes } of nodes) {
    await child.printed(/"message":"ready"/);
    for (const url of probes) await until(() => passes(url), url);
  }

  const orders = `http://127.0.0.1:${port}/orders`;
  const placed = await fetch(orders, { method: "POST", body: '{"item":"tea","quantity":2}' });
  assert.deepEqual(await placed.json(), { id: 1 });
  await nodes[1].child.printed(/receipt sent/);
  assert.equal((await (await fetch(`${orders}/1`)).json()).receipt, true);
  for (const { child } of nodes) {
    const { code, stderr } = await child.stop();
    assert.equal(code, 0, stderr);
  }
}
