import type { Mesh } from "../../../mod.ts";
import { checkDuration, checkKeys, invalid } from "../../actor/checks.ts";
import { checkName } from "../../mesh/check_service.ts";
import { LIMITS, toLimits } from "../durable/limits.ts";
import { checkServices } from "../durable/queues.ts";
import { Durables } from "../durable/service.ts";
import { registerError } from "../wire/mod.ts";
import type { ClusterOptions } from "./options.ts";

const KEYS = ["url", "app", "env", "remote", "known", "startTimeout", "errors"];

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
  checkKeys("A cluster's options", options, [...KEYS, ...LIMITS]);
  const { url, app = mesh.name, env = {}, remote = [], known = [], errors = [] } = options ?? {};
  checkName("A cluster's app", app);
  checkServices("A cluster's remote", remote);
  checkServices("A cluster's known", known);
  if (!Array.isArray(errors) || errors.some((kind) => typeof kind !== "function")) {
    throw invalid("A cluster's errors", "a list of classes", errors);
  }
  checkDuration("A cluster's startTimeout", options?.startTimeout);
  const { connectionOptions, JetStreamStore, Node, standIn } = await import("./parts.ts");
  const connection = connectionOptions(url, env);
  const { startTimeout = Infinity } = options;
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
