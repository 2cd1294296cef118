/**
 * The `troupe` command: it makes, runs, builds and updates projects, and manages running
 * applications. Run this module with `deno run -A`.
 *
 * @module
 */
import { CommanderError } from "commander";
import { program } from "./program.ts";
import { Failure, note } from "./terminal.ts";

/** Runs the `troupe` command, and gives its exit code. The npm package's launcher calls this. */
export async function troupeMain(args: readonly string[]): Promise<number> {
  try {
    await program().parseAsync(args, { from: "user" });
    return 0;
  } catch (error) {
    // Commander has said what is wrong already.
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    note(`error: ${error instanceof Error ? error.message : error}`);
    return error instanceof Failure ? error.exitCode : 1;
  }
}

if (import.meta.main) Deno.exit(await troupeMain(Deno.args));
