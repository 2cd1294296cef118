/** Calls the services' `health()` checks, and works out what the probes answer. */
import type { Context, Mesh, Service, ServiceInfo } from "../../mod.ts";
import { after, type Timer } from "../actor/timing.ts";
import { ServiceError } from "../errors/runtime.ts";
import { toError } from "../errors/to_error.ts";

/** How the checks of one running service have gone. */
export interface Health {
  healthy: boolean;
  /** How many checks in a row have failed. */
  failures: number;
  /** Why the last of them did. */
  error: Error | undefined;
}

/** Why the application is not ready, and why it is not live. Empty lists mean that it is. */
export interface Verdict {
  readonly notReady: string[];
  readonly notLive: string[];
}

interface Watch extends Health {
  readonly service: Service;
  timer: Timer;
}

/** Checks each service while it runs, for as long as the service that `ctx` belongs to lives. */
export class HealthMonitor {
  readonly #mesh: Mesh;
  readonly #watches = new Map<string, Watch>();

  constructor(ctx: Context) {
    const mesh = this.#mesh = ctx.mesh;
    ctx.defer(() => [...this.#watches.keys()].forEach((name) => this.#forget(name)));
    ctx.defer(mesh.events.on("service state changed", ({ service, state }) => {
      this.#forget(service);
      if (state === "running") this.#watch(mesh.service(service));
    }));
    for (const info of mesh.services()) this.#watch(info);
  }

  /** The health of a service that is running and has a check. */
  of(name: string): Health | undefined {
    return this.#watches.get(name);
  }

  /** What the probes answer now. The reasons hold names and states, and no error's text. */
  verdict(): Verdict {
    const { state } = this.#mesh;
    const verdict: Verdict = { notReady: [], notLive: [] };
    if (state !== "running") verdict.notReady.push(`the application is ${state}`);
    if (state !== "running" && state !== "starting") return verdict;
    const services = new Map(this.#mesh.services().map((info) => [info.name, info]));
    for (const info of services.values()) {
      const lineage = [info];
      for (let one; (one = services.get(lineage.at(-1)!.parent!));) lineage.push(one);
      if (lineage.some(({ definition }) => definition.optional)) continue;
      const isUnhealthy = this.of(info.name)?.healthy === false;
      if (!isUnhealthy && !isMissing(lineage, state === "running")) continue;
      const reason = `${info.name} is ${isUnhealthy ? "unhealthy" : info.state}`;
      verdict.notReady.push(reason);
      // Ending this process would not mend a broker, or a service on another node.
      const isOurs = !lineage.some(({ definition }) =>
        definition.infrastructure || definition.placement === "remote"
      );
      if (isOurs && (isUnhealthy || info.state === "failed")) verdict.notLive.push(reason);
    }
    return verdict;
  }

  #watch(info: ServiceInfo | undefined): void {
    if (info?.state !== "running" || info.definition.health === undefined) return;
    const service = info.definition;
    const watch: Watch = {
      service,
      healthy: true,
      failures: 0,
      error: undefined,
      timer: undefined,
    };
    this.#watches.set(info.name, watch);
    watch.timer = after(0, () => this.#check(watch));
  }

  #forget(name: string): void {
    clearTimeout(this.#watches.get(name)?.timer);
    this.#watches.delete(name);
  }

  #check(watch: Watch): void {
    const { name, healthCheck: { interval = 10_000, timeout = 5000 } = {} } = watch.service;
    let isOver = false;
    const end = (error?: Error) => {
      if (isOver || this.#watches.get(name) !== watch) return;
      isOver = true;
      clearTimeout(watch.timer);
      watch.timer = after(interval, () => this.#check(watch));
      this.#record(watch, error);
    };
    watch.timer = after(timeout, () => {
      end(new ServiceError(name, `The health check of "${name}" took over ${timeout} ms`));
    });
    this.#mesh.checkHealth(name).then(() => end(), (error) => end(toError(error)));
  }

  #record(watch: Watch, error: Error | undefined): void {
    const { name, healthCheck: { failures: limit = 3, restart = false } = {} } = watch.service;
    const wasHealthy = watch.healthy;
    watch.error = error;
    watch.failures = error ? watch.failures + 1 : 0;
    watch.healthy = watch.failures < limit;
    if (watch.healthy === wasHealthy) return;
    if (!error) return this.#mesh.log.info("healthy again", { service: name });
    this.#mesh.log.warn("unhealthy", { service: name, failures: watch.failures, error });
    if (!restart || this.#mesh.state === "stopping") return;
    const message = `Service "${name}" is unhealthy: ${error.message}`;
    this.#mesh.fail(name, new ServiceError(name, message, { cause: error }));
  }
}

/** Whether the first of `lineage`, a service followed by its supervisors, should run but doesn't. */
function isMissing(lineage: readonly ServiceInfo[], hasStarted: boolean): boolean {
  const { state, startTime } = lineage[0];
  if (state === "running" || state === "done") return false;
  // Children come and go as their parent pleases, and no traffic depends on a newcomer yet.
  if (lineage.slice(1).some(({ isMesh }) => !isMesh)) return false;
  return !(hasStarted && startTime === undefined && (state === "waiting" || state === "starting"));
}

/**
 * A service, "health-checks", that runs the other services' `health()` checks, for a mesh without
 * an admin server. It logs those that turn unhealthy, and fails those that ask for a restart.
 */
export function healthChecks(): Service {
  return {
    name: "health-checks",
    infrastructure: true,
    start: (ctx) => void new HealthMonitor(ctx),
  };
}
