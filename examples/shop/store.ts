import { service } from "@troupe/mesh";
import * as v from "valibot";
import { openDatabase } from "./database.ts";

export interface NewOrder {
  item: string;
  quantity: number;
}

export interface Order extends NewOrder {
  id: number;
  receipt: boolean;
}

/** Keeps orders and their receipts in SQLite. */
export const store = service({
  name: "store",
  config: v.object({
    SHOP_DB: v.pipe(v.optional(v.string(), "shop.db"), v.description("The SQLite file")),
  }),
  restart: { on: "failure" },
  start(ctx) {
    const db = ctx.use(openDatabase(ctx.config.SHOP_DB));
    const insert = db.prepare("INSERT INTO orders (item, quantity) VALUES (?, ?)");
    const select = db.prepare("SELECT id, item, quantity, receipt FROM orders WHERE id = ?");
    const markReceipt = db.prepare("UPDATE orders SET receipt = 1 WHERE id = ?");

    return {
      insert: ({ item, quantity }: NewOrder) => Number(insert.run(item, quantity).lastInsertRowid),
      find(id: number) {
        const row = select.get(id);
        return row && { ...row, receipt: row.receipt === 1 } as Order;
      },
      recordReceipt(id: number) {
        markReceipt.run(id);
      },
    };
  },
});
