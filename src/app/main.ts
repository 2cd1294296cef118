import { LogRoot } from "../log/mod.ts";
import { writeLine } from "../log/output.ts";
import { called, registry } from "./app.ts";
import { catalogOf } from "./catalog.ts";
import { parseArguments } from "./cli/arguments.ts";
import { type AppOptions, checkOptions } from "./options.ts";
import { makePlan } from "./plan.ts";
import { ConfigError, printable, UsageError } from "./problems.ts";
import { run } from "./run.ts";

/**
 * Runs services as an application, by the command line, and then exits the process: with 0 after a
 * clean stop, 1 after a failure or a bad configuration, and 2 for a bad command line.
 *
 * @example
 * ```ts
 * import { service } from "@troupe/mesh";
 * import { main } from "@troupe/mesh/app";
 *
 * const clock = service({
 *   name: "clock",
 *   start: (ctx) => void ctx.every(1000, () => ctx.log.info("tick")),
 * });
 *
 * export const start = () => main({ name: "ticker", build: "1.0.0", services: [clock] });
 * ```
 */
export async function main(options: AppOptions): Promise<never> {
  if (called()) throw new Error("Cannot call main() again: a process has one application");
  checkOptions(options);
  registry.phase = "initialising";
  Deno.exit(await perform(options).catch((error) => explain(error, options)));
}

/** Does what the command line asks, and gives the exit code. */
async function perform(options: AppOptions): Promise<number> {
  const print = (text: string) => (writeLine(Deno.stdout, text), 0);
  const catalog = catalogOf(options.services);
  const invocation = parseArguments(options.args ?? Deno.args, catalog);
  const { action, flags } = invocation;
  if (action === "version") return print(`${options.name} ${options.build ?? "dev"}`);
  if (action === "help") {
    return print((await import("./cli/help.ts")).help(options, catalog, invocation.part));
  }
  const plan = await makePlan(options, catalog, invocation);
  if (action !== "run" && action !== "command") {
    print((await import("./cli/inspect.ts")).inspect(action, plan, flags.format));
    if (action !== "config") return 0;
    for (const warning of plan.warnings) writeLine(Deno.stderr, printable(warning));
  }
  if (plan.problems.length > 0) throw new ConfigError(plan.problems);
  return action === "config" ? 0 : await run(options, plan, invocation);
}

/** Reports what went wrong before the application had a log, and gives the exit code. */
function explain(error: unknown, { name, build = "dev" }: AppOptions): number {
  if (error instanceof UsageError) {
    writeLine(Deno.stderr, `${name}: ${printable(error.message)}. See --help.`);
    return 2;
  }
  if (error instanceof ConfigError) writeLine(Deno.stderr, `${name}: ${error.message}`);
  else new LogRoot({ fields: { app: name, build } }).logger.error("cannot start", { error });
  return 1;
}
