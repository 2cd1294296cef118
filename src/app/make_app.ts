/** Makes the application and its mesh from the plan. */
import { Mesh } from "../../mod.ts";
import type { App } from "./app.ts";
import type { Key } from "./key.ts";
import { poolSize, readLimits, type ResourceLimits } from "./limits.ts";
import { type AppOptions, STOP_SIGNALS } from "./options.ts";
import type { Plan } from "./plan.ts";
import { TaskPool } from "./pool.ts";

export function makeApp(options: AppOptions, plan: Plan, isCommand: boolean): App {
  const { name, build = "dev", strategy, restart, log } = options;
  const { settings, platform, env, config } = plan;
  const place = platform === "kubernetes" && env.HOSTNAME ? { pod: env.HOSTNAME } : {};
  const mesh = new Mesh({
    name,
    strategy,
    restart,
    config,
    signals: STOP_SIGNALS,
    startTimeout: settings.START_TIMEOUT,
    stopTimeout: settings.STOP_TIMEOUT,
    shutdownTimeout: settings.SHUTDOWN_TIMEOUT,
    drainDelay: isCommand ? 0 : settings.DRAIN_DELAY,
    log: {
      ...log,
      level: settings.LOG_LEVEL,
      format: settings.LOG_FORMAT,
      caller: settings.LOG_CALLER,
      fields: { app: name, build, ...place, ...options.fields, ...log?.fields },
    },
  });
  let limits: ResourceLimits | undefined;
  let { pool } = options;
  const values = new Map(options.values?.map(({ key, value }) => [key, value]));
  return {
    name,
    build,
    platform,
    get limits() {
      return limits ??= readLimits();
    },
    get pool() {
      return pool ??= new TaskPool({ size: poolSize(this.limits) });
    },
    mesh,
    log: mesh.log,
    has: (key) => values.has(key),
    set: (key, value) => void values.set(key, value),
    get<T>(key: Key<T>): T {
      if (values.has(key)) return values.get(key) as T;
      throw new Error(`There is no value under "${key.name}": add it to the values of main()`);
    },
  };
}
