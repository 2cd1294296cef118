/**
 * The admin server: probes, metrics, a management API and a dashboard, as a service of any mesh.
 *
 * @example
 * ```ts
 * import { Mesh } from "@troupe/mesh";
 * import { admin } from "@troupe/mesh/admin";
 *
 * const server = admin({ name: "shop", address: "127.0.0.1:0" });
 * await using mesh = new Mesh({ name: "shop" });
 * await mesh.add(server);
 * await mesh.start();
 *
 * const response = await fetch(`${await mesh.ref(server).ask("url")}/readyz`);
 * console.log(await response.json());
 * ```
 *
 * @module
 */
export { admin, type AdminHandlers } from "./admin.ts";
export { healthChecks } from "./health.ts";
export type { AdminOptions } from "./options.ts";
