import { Mesh } from "@troupe/mesh";
import { http } from "./http.ts";
import { orders } from "./orders.ts";
import { receipts } from "./receipts.ts";
import { store } from "./store.ts";

const mesh = new Mesh({ name: "shop" });
await mesh.add(store, orders, receipts, http);
await mesh.run();
