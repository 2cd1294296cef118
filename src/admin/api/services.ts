/** Routes that list, start, stop and restart services. */
import type { Mesh, ServiceInfo } from "../../../mod.ts";
import { show } from "../../actor/checks.ts";
import { GraphError, ServiceUnavailableError } from "../../errors/runtime.ts";
import { toPlain } from "../../log/mod.ts";
import type { Site } from "../router.ts";
import { Refusal, type Route } from "./route.ts";

const MAX_SUGGESTED = 20;

/** The service of that name, or a 404 that lists those there are. */
export function findService(mesh: Mesh, name: string): ServiceInfo {
  const info = mesh.service(name);
  if (info !== undefined) return info;
  const names = mesh.services().map((one) => one.name);
  const known = names.slice(0, MAX_SUGGESTED).join(", ") + (names[MAX_SUGGESTED] ? ", …" : "");
  throw new Refusal(404, `There is no service ${show(name)}; there are: ${known}`);
}

export function serviceRoutes({ ctx, health }: Site): Route[] {
  const { mesh } = ctx;

  function describe(info: ServiceInfo): object {
    const { name, state, restarts, failures, definition, isMesh, needs, after, mailbox } = info;
    const checks = health.of(name);
    return {
      name,
      state,
      restarts,
      failures,
      error: toPlain(info.error),
      health: checks
        ? { healthy: checks.healthy, failures: checks.failures, error: toPlain(checks.error) }
        : null,
      placement: definition.placement ?? "local",
      optional: definition.optional ?? false,
      infrastructure: definition.infrastructure ?? false,
      isMesh,
      parent: info.parent ?? null,
      needs,
      after,
      topics: info.topics,
      startTime: info.startTime ?? null,
      mailbox,
    };
  }

  function holdsAdmin(name: string): boolean {
    let one: string | undefined = ctx.name;
    while (one !== undefined && one !== name) one = mesh.service(one)?.parent;
    return one !== undefined;
  }

  function control(action: string, act: (name: string) => Promise<void>): Route {
    return {
      method: "POST",
      path: `services/:service/${action}`,
      action,
      async answer({ params }) {
        const info = findService(mesh, params.service);
        const { name } = info;
        if (action !== "start" && holdsAdmin(name)) {
          throw new Refusal(409, `Cannot ${action} "${name}": it serves this API`);
        }
        await act(name).catch((error) => {
          const isConflict = error instanceof GraphError ||
            error instanceof ServiceUnavailableError;
          throw isConflict ? new Refusal(409, error.message) : error;
        });
        return describe(mesh.service(name) ?? info);
      },
    };
  }

  return [
    { method: "GET", path: "services", answer: () => mesh.services().map(describe) },
    {
      method: "GET",
      path: "services/:service",
      answer: ({ params }) => describe(findService(mesh, params.service)),
    },
    control("start", (name) => mesh.startService(name)),
    control("stop", (name) => mesh.stopService(name)),
    control("restart", (name) => mesh.restart(name)),
  ];
}
