import { service, topic } from "@troupe/mesh";
import { type NewOrder, store } from "./store.ts";

export const placed = topic<{ id: number }>("order.placed");

/** Takes orders, and announces each to whoever cares. */
export const orders = service({
  name: "orders",
  needs: { store },
  concurrency: 64,
  restart: { on: "failure" },
  start: (ctx) => ({
    async place(order: NewOrder) {
      const id = await ctx.deps.store.ask("insert", order);
      await ctx.publish(placed, { id });
      return id;
    },
    find: (id: number) => ctx.deps.store.ask("find", id),
  }),
});
