/** An application's life, from its log to its exit code. */
import type { Service } from "../../mod.ts";
import { within } from "../actor/timing.ts";
import type { Telemetry } from "../telemetry/mod.ts";
import { registry } from "./app.ts";
import { prune } from "./catalog.ts";
import type { Invocation } from "./cli/arguments.ts";
import { close, initialise } from "./hooks.ts";
import { addAdmin, addTransport, startTelemetry } from "./infrastructure.ts";
import { Lifetime } from "./lifetime.ts";
import { reportLimits } from "./limits.ts";
import { makeApp } from "./make_app.ts";
import type { AppOptions } from "./options.ts";
import type { Plan } from "./plan.ts";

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
    for (const warning of plan.warnings) app.log.warn(warning);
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
      // Reading cgroups and loading node:v8 can wait for the first moment that the start leaves free.
      await Promise.all([running, within(0).then(() => reportLimits(app))]);
    }
  } catch (error) {
    lifetime.fail("exiting after a failure", { error });
  }
  if (!isComplete && !lifetime.hasFailed) lifetime.fail("the command was interrupted", {});
  await close(app, lifetime, plan.settings.CLOSE_TIMEOUT);
  const flushed = Promise.resolve(telemetry?.[Symbol.asyncDispose]())
    .catch((error) => app.log.warn("telemetry was not flushed", { error }));
  // The flush has its own time-out. After a second signal, one with nothing to wait for still ends.
  if (!await within(Infinity, flushed, lifetime.hurried) && !await within(0, flushed)) {
    app.log.warn("telemetry was not flushed in time");
  }
  return lifetime.hasFailed ? 1 : Deno.exitCode;
}
