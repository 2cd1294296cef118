import { service, topic } from "../../mod.ts";

export const placed = topic<{ id: number }>("order.placed");

export const store = service({
  name: "store",
  restart: { max: Infinity },
  start() {
    let last = 0;
    return { insert: (_item: string): number => ++last, count: (): number => last };
  },
});

export const orders = service({
  name: "orders",
  needs: { db: store },
  restart: { max: 2, backoff: { initial: 5000, jitter: 0 } },
  start: (ctx) => ({
    async place(item: string): Promise<number> {
      const id = await ctx.deps.db.ask("insert", item);
      await ctx.publish(placed, { id });
      return id;
    },
  }),
});

export const receipts = service({
  name: "receipts",
  subscribes: { send: placed },
  restart: { max: Infinity },
  start: (ctx) => ({
    async send({ id }: { id: number }): Promise<void> {
      await new Promise((resolve) => setTimeout(resolve, 5));
      ctx.log.info("receipt sent", { id });
    },
  }),
});
