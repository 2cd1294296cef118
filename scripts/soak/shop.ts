/** The shop under a steady load, while one or two of its services crash every second. */
import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { delay } from "@std/async";
import { freePort } from "../../bench/system.ts";
import type { Vitals } from "./shop_server.ts";

const CLIENTS = 16;
/** Each client's pause between orders, in ms, which bounds the load and the database's size. */
const PAUSE = 20;
/** The first is the warm-up, with which the others are compared. */
const WAVES = 4;
const MIB = 2 ** 20;

function startShop(folder: string, port: number) {
  const process = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--v8-flags=--expose-gc", `${import.meta.dirname}/shop_server.ts`],
    cwd: folder,
    env: {
      HOST: "127.0.0.1",
      PORT: `${port}`,
      ADMIN_ADDR: "127.0.0.1:0",
      SHOP_DB: "",
      DURABLE_DB: "",
      NATS_URL: "",
    },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const questions = process.stdin.getWriter();
  const input = Readable.from(process.stdout.pipeThrough(new TextDecoderStream()));
  const lines = createInterface({ input })[Symbol.asyncIterator]();
  return {
    async vitals(): Promise<Vitals> {
      await questions.write(new Uint8Array([10]));
      for (;;) {
        const line = (await lines.next()).value ?? assert.fail("the shop has ended");
        if (line.startsWith("{")) return JSON.parse(line);
      }
    },
    async [Symbol.asyncDispose]() {
      await questions.close().catch(() => {});
      assert.equal((await process.status).code, 0, "the shop did not stop cleanly");
    },
  };
}

/** The status and body of a response, or the status 0 if there was none. */
async function call(url: string, init?: RequestInit): Promise<[status: number, body: string]> {
  try {
    const response = await fetch(url, { ...init, signal: AbortSignal.timeout(60_000) });
    return [response.status, await response.text()];
  } catch {
    return [0, ""];
  }
}

/** Places orders for `ms`. Gives the items of those that got a 201, by their ids. */
async function placeOrders(url: string, ms: number) {
  const end = performance.now() + ms;
  const accepted = new Map<number, string>();
  let refused = 0;
  await Promise.all(Array.from({ length: CLIENTS }, async () => {
    for (; performance.now() < end; await delay(PAUSE)) {
      const item = crypto.randomUUID();
      const [status, body] = await call(url, {
        method: "POST",
        body: JSON.stringify({ item, quantity: 1 }),
      });
      if (status === 201) {
        const { id } = JSON.parse(body);
        assert.ok(!accepted.has(id), `two orders got the id ${id}`);
        accepted.set(id, item);
      } else {
        assert.ok(status === 0 || status === 503, `an order got ${status}: ${body}`);
        refused++;
      }
    }
  }));
  return { accepted, refused };
}

/** Waits until the order has its receipt. */
async function checkOrder(url: string, id: number, item: string): Promise<void> {
  for (const end = performance.now() + 30_000; performance.now() < end; await delay(20)) {
    const [status, body] = await call(`${url}/${id}`);
    if (status === 0 || status === 503) continue;
    assert.equal(JSON.parse(body).item, item, `order ${id} is lost`);
    if (JSON.parse(body).receipt) return;
  }
  assert.fail(`order ${id} has no receipt`);
}

/** Runs for about `seconds`, and prints its figures. Throws if work is lost or anything grows. */
export async function soakShop({ seconds }: { seconds: number }): Promise<void> {
  await using cleanUp = new AsyncDisposableStack();
  const folder = await Deno.makeTempDir({ prefix: "troupe-soak-" });
  cleanUp.defer(() => Deno.remove(folder, { recursive: true }));
  const port = freePort();
  const url = `http://127.0.0.1:${port}/orders`;
  const shop = cleanUp.use(startShop(folder, port));
  await shop.vitals();

  let warm: Vitals | undefined;
  for (let wave = 1; wave <= WAVES; wave++) {
    const { accepted, refused } = await placeOrders(url, seconds * 1000 / WAVES);
    assert.ok(accepted.size > refused, "most orders were refused");
    for (const [id, item] of accepted) await checkOrder(url, id, item);
    const now = await shop.vitals();
    console.log(
      `shop, wave ${wave}: ${accepted.size} orders kept with their receipts, ${refused} refused; ` +
        `${now.crashes} crashes so far; heap ${(now.heap / MIB).toFixed(1)} MiB, ` +
        `${now.descriptors} descriptors`,
    );
    warm ??= now;
    assert.ok(now.heap < warm.heap + 3 * MIB, "the heap grows");
    // Each client may or may not have a connection open.
    assert.ok(now.descriptors <= warm.descriptors + CLIENTS + 2, "descriptors leak");
    if (wave === WAVES) assert.ok(now.crashes >= Math.floor(seconds / 2), "too few crashes");
  }
}

if (import.meta.main) await soakShop({ seconds: Number(Deno.args[0] ?? 30) });
