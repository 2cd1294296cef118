/** The user's service as its guest's mesh runs it. */
import type { Context, Service } from "../../../../mod.ts";
import { Handlers } from "../../../actor/handlers.ts";
import type { Deliveries, Handler } from "./deliveries.ts";
import type { Tasks } from "./tasks.ts";

/** A field of the records that the service itself logs, unlike those of its guest's mesh. */
export const OWN = "troupe.own";

export interface Surroundings {
  readonly tasks: Tasks;
  readonly deliveries: Deliveries;
  readonly config: unknown;
  /** Filled with the names of its handlers. */
  readonly names: string[];
}

/** Points the parts of `ctx` that concern other services, or the stop, at the host. */
function rewire(ctx: Context, service: Service, { tasks, deliveries, config }: Surroundings): void {
  const { spawn, every, publish, subscribe, mesh } = ctx;
  const { signal } = tasks;
  ctx.signal.addEventListener("abort", () => tasks.abort());
  const needs = Object.entries(service.needs ?? {});
  const tracked = (task: (signal: AbortSignal) => unknown, own?: AbortSignal) =>
    typeof task !== "function"
      ? task
      : (given: AbortSignal) => tasks.track(() => task(own ?? given));
  const parts: Partial<Context> = {
    signal,
    config,
    log: ctx.log.child({ [OWN]: true }),
    deps: Object.fromEntries(needs.map(([key, need]) => [key, mesh.ref(need.name)])),
    self: mesh.ref(ctx.name),
    spawn: (task) => spawn(tracked(task, signal)),
    every(ms, task) {
      const stop = every(ms, tracked(task));
      const end = () => (signal.removeEventListener("abort", end), stop());
      if (signal.aborted) stop();
      signal.addEventListener("abort", end);
      return end;
    },
    publish: (topic, ...args) => args[1] ? mesh.publish(topic, ...args) : publish(topic, ...args),
    subscribe(topic, handler, options) {
      const receive = typeof handler !== "function"
        ? handler
        : deliveries.wrap(handler as Handler, undefined, (error) => tasks.fail(error));
      return subscribe(topic, receive, options);
    },
  };
  for (const [key, value] of Object.entries(parts)) Object.defineProperty(ctx, key, { value });
}

/** Its policies, subscriptions and time-outs stay with the host. */
export function adapt(service: Service, surroundings: Surroundings): Service {
  const { tasks, deliveries, names } = surroundings;
  const fail = (error: unknown) => tasks.fail(error);
  return {
    name: service.name,
    needs: service.needs,
    concurrency: service.concurrency,
    optional: true,
    mailbox: { capacity: Number.MAX_SAFE_INTEGER },
    startTimeout: Infinity,
    stopTimeout: Infinity,
    async start(ctx) {
      rewire(ctx, service, surroundings);
      const handlers = new Handlers(await service.start?.(ctx), service);
      names.push(...handlers.names().filter((name) => name !== "then"));
      const wrap = (name: string) =>
        deliveries.wrap(handlers.find(name)!.receive!, handlers.target, fail);
      return Object.fromEntries(names.map((name) => [name, wrap(name)]));
    },
    ready: service.ready && (async (ctx) => tasks.signal.aborted || await service.ready!(ctx)),
    run: service.run && ((ctx) => tasks.track(() => service.run!(ctx))),
    stop: service.stop?.bind(service),
    health: service.health?.bind(service),
  };
}
