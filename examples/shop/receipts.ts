import { service } from "@troupe/mesh";
import { placed } from "./orders.ts";
import { store } from "./store.ts";

/** Sends a receipt for each order. */
export const receipts = service({
  name: "receipts",
  needs: { store },
  // A durable event outlives a crash. It may then come twice, so `send` must be safe to repeat.
  subscribes: { send: { topic: placed, durable: true } },
  restart: { on: "failure", max: 5, within: 60_000 },
  start: (ctx) => ({
    async send({ id }) {
      await ctx.deps.store.ask("recordReceipt", id);
      ctx.log.info("receipt sent", { id });
    },
  }),
});
