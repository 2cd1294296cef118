/** An application's life, from its log to its exit code. */
import { Mesh, type Service } from "../../mod.ts";
import { within } from "../actor/timing.ts";
import type { Telemetry } from "../telemetry/mod.ts";
import { type App, registry } from "./app.ts";
import { prune } from "./catalog.ts";
import type { Invocation } from "./cli/arguments.ts";
import { close, initialise } from "./hooks.ts";
import { addAdmin, addTransport, startTelemetry } from "./infrastructure.ts";
import type { Key } from "./key.ts";
import { Lifetime } from "./lifetime.ts";
import { heapExcess, poolSize, readLimits } from "./limits.ts";
import { type AppOptions, STOP_SIGNALS } from "./options.ts";
import type { Plan } from "./plan.ts";
import { TaskPool } from "./pool.ts";

/** How long the last spans and metrics may take to leave, in ms. */
const FLUSH_TIMEOUT = 5000;

function makeApp(options: AppOptions, plan: Plan, isCommand: boolean): App {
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
  const limits = readLimits();
  const values = new Map(options.values?.map(({ key, value }) => [key, value]));
  return {
    name,
    build,
    platform,
    limits,
    pool: options.pool ?? new TaskPool({ size: poolSize(limits) }),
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

async function warn({ log, limits, platform }: App, plan: Plan): Promise<void> {
  log.debug("limits", { platform, ...limits });
  for (const warning of plan.warnings) log.warn(warning);
  if (limits.memory === undefined) return;
  const { getHeapStatistics } = await import("node:v8");
  const excess = heapExcess(limits.memory, getHeapStatistics().heap_size_limit);
  if (excess) log.warn("V8's heap limit exceeds the container's memory limit", excess);
}

/** Takes a service's place, with its needs and its config, to run one of its commands. */
function commandRunner(invocation: Invocation & { action: "command" }, done: () => void): Service {
  const { part: { name, definition: { needs, config } }, command, args } = invocation;
  return {
    name,
    needs,
    config,
    placement: "command",
    restart: { on: "failure", max: 0 },
    async run(ctx) {
      await command.run(ctx, args);
      if (!ctx.signal.aborted) done();
      await ctx.mesh.stop();
    },
  };
}

/** Runs the services, or one command, and gives the exit code. */
export async function run(options: AppOptions, plan: Plan, call: Invocation): Promise<number> {
  const isCommand = call.action === "command";
  const app = registry.app = makeApp(options, plan, isCommand);
  const { mesh } = app;
  const lifetime = new Lifetime(app, options.onSignal);
  let telemetry: Telemetry | undefined;
  let isComplete = !isCommand;
  try {
    await warn(app, plan);
    telemetry = await startTelemetry(app, options, plan);
    for (const middleware of options.middleware ?? []) mesh.use(middleware);
    await mesh.add(...await prune(options.services, plan.selection));
    if (isCommand) await mesh.add(commandRunner(call, () => isComplete = true));
    else await addAdmin(app, plan, telemetry);
    await addTransport(app, options, plan);
    await initialise(app, lifetime, plan.settings.START_TIMEOUT);
    if (!lifetime.hasFailed) {
      const running = mesh.run({ signal: lifetime.stopping });
      lifetime.listenLast();
      await running;
    }
  } catch (error) {
    lifetime.fail("exiting after a failure", { error });
  }
  if (!isComplete && !lifetime.hasFailed) lifetime.fail("the command was interrupted", {});
  await close(app, lifetime, plan.settings.CLOSE_TIMEOUT);
  const flushed = Promise.resolve(telemetry?.[Symbol.asyncDispose]())
    .catch((error) => app.log.warn("telemetry was not flushed", { error }));
  // After a second signal, a flush with nothing to wait for still gets to finish.
  if (!await within(FLUSH_TIMEOUT, flushed, lifetime.hurried) && !await within(0, flushed)) {
    app.log.warn("telemetry was not flushed in time");
  }
  return lifetime.hasFailed ? 1 : 0;
}
