import {
  type Context,
  Mesh,
  type Needs,
  type Service,
  service as define,
  ServiceError,
} from "../../../mod.ts";
import { readLimits } from "../../app/limits.ts";
import { describe } from "../../errors/to_error.ts";
import { AT_ONCE, measure, registerError } from "../wire/mod.ts";
import { AHEAD } from "./flight.ts";
import { originals } from "./guest/find.ts";
import { isGuest } from "./guest/port.ts";
import { Host } from "./host.ts";
import type { Plan } from "./link/link.ts";
import { lacksWorkerOptions } from "./link/node.ts";
import { checkModule, checkOptions, type IsolateOptions } from "./options.ts";
import { toGrants } from "./permissions.ts";
import { Pool } from "./pool.ts";

/** A service that runs in Workers or child processes. */
export interface Isolated<H = unknown, N extends Needs = Needs, C = unknown>
  extends Service<H, N, C> {
  /**
   * Starts new replicas from `module`, or from the same module read afresh, moves the messages over
   * to them, and stops the old ones. If a new one can't start, it rejects and the old ones go on.
   * While the service is not running, it only sets the module of the next start.
   */
  replace(options?: { readonly module?: string | URL }): Promise<void>;
}

/** The fields that the stand-in takes over as they are. */
const POLICIES = [
  "name",
  "needs",
  "after",
  "subscribes",
  "restart",
  "optional",
  "infrastructure",
  "mailbox",
  "startTimeout",
  "stopTimeout",
  "config",
  "healthCheck",
  "commands",
] as const;

/** Its policies, and the functions that look at the mesh, which therefore stay with the mesh. */
function outwardParts(service: Service): Service {
  const parts: Record<string, unknown> = {};
  for (const key of POLICIES) if (service[key] !== undefined) parts[key] = service[key];
  for (let layer = service; layer !== null; layer = Object.getPrototypeOf(layer)) {
    for (const key of Object.getOwnPropertyNames(layer)) {
      if (!/^(waitFor$|on[A-Z])/.test(key)) continue;
      const value = Reflect.get(service, key);
      if (typeof value === "function") parts[key] = value.bind(service);
    }
  }
  return parts as unknown as Service;
}

/** How many messages the stand-in takes out of its mailbox, beyond what the handlers can begin. */
function readAhead({ mailbox }: Service, { key }: IsolateOptions): number {
  const { capacity = 1024, overflow } = mailbox ?? {};
  // A small mailbox is meant exactly; but one busy key must not hold up all the others.
  if (capacity >= 1024 && overflow !== "drop-oldest") return AHEAD;
  return key === undefined ? 0 : Math.min(capacity, AHEAD);
}

function planFor(name: string, module: string, options: IsolateOptions): Plan {
  const { permissions = "none", memory, flags } = options;
  if (isGuest) {
    throw new TypeError(
      "an isolated service can't start another. If its module also starts the application, " +
        "do that only if (import.meta.main)",
    );
  }
  if (permissions !== "inherit" && options.in !== "process" && lacksWorkerOptions()) {
    throw new TypeError(
      "Deno narrows a Worker's permissions only with --unstable-worker-options. Pass that flag, " +
        `add "unstable": ["worker-options"] to deno.json, use in: "process", or give it all of ` +
        `the application's with permissions: "inherit"`,
    );
  }
  const grants = permissions === "inherit" ? permissions : toGrants(permissions);
  return { service: name, module, permissions: grants, memory, flags };
}

/**
 * Gives a service that runs `service` in Workers or child processes, with only the permissions
 * listed. Add it to the mesh in place of the original: it has the same name, needs and handlers.
 *
 * @example
 * ```ts
 * import { service } from "@troupe/mesh";
 * import { isolate } from "@troupe/mesh/isolate";
 *
 * export const squares = service({
 *   name: "squares",
 *   start: () => ({ square: (n: number) => n * n }),
 * });
 * export const isolated = isolate(squares, { module: import.meta.url, in: "process" });
 * ```
 */
export function isolate<H = unknown, N extends Needs = Needs, C = unknown>(
  service: Service<H, N, C>,
  options: IsolateOptions,
): Isolated<H, N, C> {
  const original = originals.get(service) ?? service as Service;
  const { name } = original instanceof Mesh ? original : define(original as Service<never>);
  try {
    checkOptions(options);
    if (!("start" in original || "run" in original) || original instanceof Mesh) {
      throw new TypeError("it must be a single service with a start or a run");
    }
  } catch (error) {
    throw new TypeError(`Cannot isolate "${name}": ${describe(error)}`);
  }
  options.errors?.forEach(registerError);
  const size = options.replicas === "auto"
    ? Math.max(1, Math.floor(readLimits().cpus))
    : options.replicas ?? 1;
  /** One for each mesh in which it is running. */
  const pools = new Map<Context, Pool>();
  let module = checkModule(options.module);
  let replacing: Promise<unknown> = Promise.resolve();

  async function replace(next: string): Promise<void> {
    for (const [ctx, pool] of pools) {
      if (ctx.signal.aborted) continue;
      try {
        await pool.replace(next);
      } catch (cause) {
        throw new ServiceError(name, `Cannot replace "${name}": ${describe(cause)}`, { cause });
      }
      ctx.log.info("replaced");
    }
    module = next;
  }

  const standIn: Isolated = {
    ...outwardParts(original),
    placement: options.in ?? "worker",
    concurrency: size * ((original.concurrency ?? 1) + readAhead(original, options)),
    ...{ [AT_ONCE]: size * (original.concurrency ?? 1) },
    checkMessage: (message) => void measure(message, `a message to "${name}"`),
    async start(ctx) {
      const pool = new Pool(new Host(ctx, original, options), planFor(name, module, options), size);
      pools.set(ctx, pool);
      ctx.defer(() => pools.delete(ctx));
      await pool.start();
      return pool.handlers;
    },
    run: (ctx) => pools.get(ctx)?.run(),
    stop: (ctx) => pools.get(ctx)?.stop(),
    ...original.health && { health: (ctx) => pools.get(ctx)?.checkHealth() },
    async replace(given = {}) {
      const next = given.module === undefined ? undefined : checkModule(given.module);
      const replaced = replacing.then(() => replace(next ?? module));
      replacing = replaced.catch(() => {});
      await replaced;
    },
  };
  originals.set(standIn, original);
  return standIn as Isolated<H, N, C>;
}
