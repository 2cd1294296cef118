import { DatabaseSync } from "node:sqlite";
import { service } from "@troupe/mesh";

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
  restart: { on: "failure" },
  start(ctx) {
    const db = ctx.use(new DatabaseSync(Deno.env.get("SHOP_DB") ?? "shop.db"));
    db.exec(`
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = NORMAL;
      CREATE TABLE IF NOT EXISTS orders (
        id INTEGER PRIMARY KEY,
        item TEXT NOT NULL,
        quantity INTEGER NOT NULL,
        receipt INTEGER NOT NULL DEFAULT 0
      );
    `);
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
