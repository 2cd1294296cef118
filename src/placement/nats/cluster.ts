import type { Mesh } from "../../../mod.ts";
import { checkDuration, invalid } from "../../actor/checks.ts";
import { checkName } from "../../mesh/check_service.ts";
import { toLimits } from "../durable/limits.ts";
import { Durables } from "../durable/service.ts";
import { registerError } from "../wire/mod.ts";
import type { ClusterOptions } from "./options.ts";

/**
 * Makes a mesh a node of a cluster: its services answer other nodes, its topics reach them, the
 * needs that it lacks are found there, and JetStream keeps its durable subscriptions. Call it after
 * adding your services and before the start. It adds the services "cluster" and "durable", and a
 * stand-in for each remote service.
 *
 * @example
 * ```ts
 * import { Mesh, service } from "@troupe/mesh";
 * import { cluster } from "@troupe/mesh/nats";
 *
 * const store = service({ name: "store", start: () => ({ count: () => 7 }) });
 * const report = service({
 *   name: "report",
 *   needs: { store },
 *   run: async (ctx) => ctx.log.info("orders", { count: await ctx.deps.store.ask("count") }),
 * });
 *
 * const mesh = new Mesh({ name: "shop" });
 * await mesh.add(report); // Another node has added `store`.
 * await cluster(mesh, { url: "nats://127.0.0.1:4222" });
 * ```
 */
export async function cluster(mesh: Mesh, options: ClusterOptions): Promise<void> {
  const { url, app = mesh.name, env = {}, remote = [], known = [] } = options ?? {};
  checkName("A cluster's app", app);
  if (!Array.isArray(remote)) throw invalid("A cluster's remote", "an array of services", remote);
  for (const one of remote) checkName("The name of a remote service", one?.name);
  checkDuration("A cluster's startTimeout", options?.startTimeout);
  const { connectionOptions, JetStreamStore, Node, standIn } = await import("./parts.ts");
  const connection = connectionOptions(url, env);
  const { startTimeout = Infinity, errors = [] } = options;
  const limits = toLimits(options);
  errors.forEach(registerError);

  const node = new Node(mesh, app, connection, startTimeout, env.HOSTNAME);
  const needs = mesh.services().flatMap(({ definition }) => Object.values(definition.needs ?? {}));
  const elsewhere = [...needs.filter(({ name }) => !mesh.service(name)), ...remote];
  const definitions = [...new Map(elsewhere.map((one) => [one.name, one])).values()];
  const store = new JetStreamStore(node.link, limits);
  const durables = new Durables(mesh, store, limits, [...known, ...definitions]);
  await mesh.add(
    node.service,
    durables.service,
    ...definitions.map((definition) => standIn(definition, node.link, startTimeout)),
  );
  mesh.bridge(durables);
  mesh.bridge(node.topics);
}
