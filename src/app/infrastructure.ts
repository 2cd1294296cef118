/** What `main()` adds to an application's own services. Each part is loaded only if it is on. */
import type { Service } from "../../mod.ts";
import { DEFAULT_ADDRESS } from "../admin/options.ts";
import type { Telemetry } from "../telemetry/mod.ts";
import type { App } from "./app.ts";
import { isGranted } from "./config/sources.ts";
import type { AppOptions } from "./options.ts";
import type { Plan } from "./plan.ts";

/** Keeps a name for a service that `main()` is about to add. */
function reserve({ mesh }: App, name: string): void {
  if (mesh.service(name) === undefined) return;
  throw new TypeError(`main() adds a service named "${name}" of its own: rename yours`);
}

export async function startTelemetry(
  { mesh, name, build }: App,
  options: AppOptions,
  { env }: Plan,
): Promise<Telemetry | undefined> {
  if (options.telemetry === false) return;
  const { telemetry } = await import("../telemetry/mod.ts");
  return await telemetry(mesh, { ...options.telemetry, env, name, build, fields: options.fields });
}

/** Adds the admin server, or without one, just the health checks. */
export async function addAdmin(app: App, plan: Plan, telemetry?: Telemetry): Promise<void> {
  const { mesh, name, build, log, platform } = app;
  const { ADMIN_ADDR: address, ADMIN_TOKEN: token } = plan.settings;
  const isBarred = address === undefined && !isGranted({ name: "net", host: DEFAULT_ADDRESS });
  if (isBarred) log.info(`no admin server: it needs --allow-net=${DEFAULT_ADDRESS}`);
  else if (address === undefined && platform === "kubernetes") {
    log.warn("Kubernetes can't reach the probes on loopback: set ADMIN_ADDR=0.0.0.0:2223");
  }
  const { admin, healthChecks } = await import("../admin/mod.ts");
  const metrics = telemetry && (() => telemetry.prometheus());
  const isOff = isBarred || address === "off";
  const added = isOff ? healthChecks() : admin({ address, token, name, build, metrics });
  reserve(app, added.name);
  await mesh.add(added);
}

/** Joins the cluster, or else opens the queue file if a subscription is durable. */
export async function addTransport(app: App, options: AppOptions, plan: Plan): Promise<void> {
  const { mesh, name } = app;
  const { settings, catalog, selection, env } = plan;
  const parts = [...catalog.values()];
  // What is published for a durable subscriber is kept, even if it does not run here.
  const known = parts.filter((one) => !selection.names.has(one.name)).map((one) => one.definition);
  if (settings.NATS_URL) {
    const remote = [...selection.missing.values()]
      .map(({ need }) => catalog.get(need.name)?.definition ?? need as Service);
    for (const own of ["cluster", "durable"]) reserve(app, own);
    const { cluster } = await import("../placement/nats/mod.ts");
    const chosen = { ...options.durable, ...options.cluster };
    await cluster(mesh, { ...chosen, url: settings.NATS_URL, app: name, env, remote, known });
    return;
  }
  if (!parts.some(({ subscriptions }) => subscriptions.some(({ durable }) => durable))) return;
  const { durableDb = `${name.replace(/[^\p{L}\d._-]/gu, "_")}.queue.db` } = options;
  const path = settings.DURABLE_DB ??
    (typeof durableDb === "string" ? durableDb : durableDb(plan.variable));
  reserve(app, "durable");
  const { durable } = await import("../placement/durable/mod.ts");
  await durable(mesh, { ...options.durable, path, known });
}
