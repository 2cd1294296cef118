/** The shop with a saboteur. It answers each line of stdin with its vital signs. */
import { delay } from "@std/async";
import { type Service, service } from "@troupe/mesh";
import { main } from "@troupe/mesh/app";
import { http } from "../../examples/shop/http.ts";
import { orders } from "../../examples/shop/orders.ts";
import { receipts } from "../../examples/shop/receipts.ts";
import { store } from "../../examples/shop/store.ts";

/** What the server says of itself. */
export interface Vitals {
  /** The bytes that its heap holds after a collection. */
  heap: number;
  descriptors: number;
  crashes: number;
}

// The shop's own budgets would, rightly, give up on so many crashes.
const restart = { max: Infinity, backoff: { initial: 50, factor: 1 } };
const shop = [store, orders, receipts, http].map((one) => ({ ...one, restart }) as Service);
const anyService = () => shop[Math.floor(Math.random() * shop.length)];

const saboteur = service({
  name: "saboteur",
  after: shop,
  start({ mesh, every }) {
    // The second blow may fall while work is held up by the first.
    every(975, async () => {
      mesh.fail(anyService(), new Error("sabotage"));
      await delay(25);
      if (Math.random() < 0.5) mesh.fail(anyService(), new Error("sabotage"));
    });
  },
  async run({ mesh }) {
    for await (const _ of Deno.stdin.readable) {
      while (mesh.services().some(({ state }) => state !== "running")) await delay(10);
      Reflect.get(globalThis, "gc")();
      const vitals: Vitals = {
        heap: Deno.memoryUsage().heapUsed,
        descriptors: [...Deno.readDirSync("/dev/fd")].length,
        crashes: mesh.services().reduce((sum, { failures }) => sum + failures, 0),
      };
      console.log(JSON.stringify(vitals));
    }
    await mesh.stop();
  },
});

await main({
  name: "shop",
  services: [...shop, saboteur],
  // Lines are still formatted and kept for the dashboard, as they would be in production.
  log: {
    destination: (line) =>
      void (/"error"/.test(line) && !/sabotage/.test(line) && console.error(line)),
  },
});
