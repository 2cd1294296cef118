/**
 * Metrics and traces for a mesh, on OpenTelemetry. `main()` sets them up for you.
 *
 * @example
 * ```ts
 * import { Mesh, service } from "@troupe/mesh";
 * import { telemetry } from "@troupe/mesh/telemetry";
 *
 * const mesh = new Mesh({ name: "shop" });
 * await using observed = await telemetry(mesh, { name: "shop", build: "1.4.0", env: {} });
 * await mesh.add(service({ name: "orders" }));
 * console.log(await observed.prometheus());
 * ```
 *
 * @module
 */
export type { TelemetryOptions } from "./options.ts";
export { meter } from "./registry.ts";
export { type Telemetry, telemetry } from "./telemetry.ts";
