/**
 * The `lockbox` command. Each subcommand is loaded on demand, since `shell` starts once for every
 * command that a client sends.
 *
 * @module
 */
import { Flags, UsageError } from "./cli/flags.ts";
import { shell } from "./cli/shell.ts";
import { messageOf } from "./errors.ts";
import "./runner/main.ts";

async function dispatch([command, ...args]: string[]): Promise<number> {
  if (command === "installer") {
    const { installerCommand } = await import("./installer/command.ts");
    return await installerCommand(args);
  }
  if (command === "--version" || command === "-V") {
    const { default: manifest } = await import("../deno.json", { with: { type: "json" } });
    console.log(manifest.version);
    return 0;
  }
  if (command === "help" && args.length > 0) return await dispatch([args[0], "--help"]);
  if (command === undefined || ["help", "--help", "-h"].includes(command)) {
    console[command ? "log" : "error"]((await import("./cli/help.ts")).OVERVIEW);
    return command ? 0 : 2;
  }
  if (command !== "shell" && command !== "serve" && command !== "check") {
    throw new UsageError(`unknown command '${command}'`);
  }
  if (args.includes("--help") || args.includes("-h")) {
    console.log((await import("./cli/help.ts")).helpFor(command));
    return 0;
  }
  const flags = new Flags(command, args);
  // As in docker-lockbox, the group may write what clients create.
  Deno.umask(0o002);
  if (command === "check") return await (await import("./cli/check.ts")).check(flags);
  if (command === "serve") return await (await import("./cli/serve.ts")).serve(flags);
  return await shell(flags);
}

/** Runs the `lockbox` command, and gives the code that the process should then exit with. */
export async function lockboxMain(args: string[]): Promise<number> {
  try {
    return await dispatch(args);
  } catch (error) {
    console.error(`Error: ${messageOf(error)}`);
    if (!(error instanceof UsageError)) return 1;
    console.error("Try 'lockbox --help'.");
    return 2;
  }
}

if (import.meta.main) Deno.exit(await lockboxMain(Deno.args));
