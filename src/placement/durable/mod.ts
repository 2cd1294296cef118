/** Durable subscriptions in one process, on an embedded SQLite file. See docs/durable.md. */
import type { Mesh, Service } from "../../../mod.ts";
import { checkKeys, invalid } from "../../actor/checks.ts";
import { type DurableLimits, LIMITS, toLimits } from "./limits.ts";
import { checkServices } from "./queues.ts";
import { Durables } from "./service.ts";
import { prepareFile } from "./sqlite_file.ts";
import { SqliteStore } from "./sqlite_store.ts";

export type { DurableLimits } from "./limits.ts";
export type { ParkedMessage } from "./service.ts";

/** Options of {@linkcode durable}. */
export interface DurableOptions extends DurableLimits {
  /** The SQLite file. It is made, with its folder, if it is not there. */
  readonly path: string;
  /** Services that don't run in this process, but whose durable subscriptions get its messages. */
  readonly known?: readonly Service[];
}

/**
 * Keeps a mesh's durable subscriptions in a SQLite file, and adds the service "durable". Call it
 * before the mesh starts. It rejects, and changes nothing, if the file is foreign or newer.
 *
 * @example
 * ```ts
 * import { Mesh, service } from "@troupe/mesh";
 * import { durable } from "@troupe/mesh/nats";
 *
 * const folder = await Deno.makeTempDir();
 * const mesh = new Mesh({ log: { level: "silent" } });
 * await mesh.add(service({
 *   name: "receipts",
 *   subscribes: { send: { topic: "order.placed", durable: true } },
 *   start: () => ({ send: (order: unknown) => console.log(order) }),
 * }));
 * await durable(mesh, { path: `${folder}/durable.db` });
 * await mesh.start();
 * await mesh.publish("order.placed", { id: 1 }); // Resolves once it is stored.
 * await mesh.stop();
 * await Deno.remove(folder, { recursive: true });
 * ```
 */
export async function durable(mesh: Mesh, options: DurableOptions): Promise<void> {
  checkKeys("The durable store's options", options, ["path", "known", ...LIMITS]);
  const path = options?.path;
  if (typeof path !== "string" || path === "" || path === ":memory:") {
    throw invalid("The durable store's path", "the name of a file", path);
  }
  const limits = toLimits(options);
  const { known = [] } = options;
  checkServices("The durable store's known", known);
  const store = new SqliteStore(await prepareFile(path), limits);
  const durables = new Durables(mesh, store, limits, known);
  await mesh.add(durables.service);
  mesh.bridge(durables);
}
