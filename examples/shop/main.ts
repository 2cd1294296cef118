import { main } from "@troupe/mesh/app";
import { http } from "./http.ts";
import { orders } from "./orders.ts";
import { receipts } from "./receipts.ts";
import { store } from "./store.ts";

// All four run here by default. To split them over two machines, give both the same NATS_URL, one
// SERVICES_ENABLED=http,orders and the other SERVICES_ENABLED=store,receipts.
await main({
  name: "shop",
  build: "1.0.0",
  description: "Takes orders over HTTP, and sends a receipt for each.",
  services: [store, orders, receipts, http],
  // Without NATS, receipts that are yet to be sent wait in a file beside the database.
  durableDb: (variable) => `${variable("SHOP_DB")}-queue`,
});
