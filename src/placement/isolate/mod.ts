/**
 * Runs a service in Workers or child processes, with its own permissions, and unchanged.
 *
 * @module
 */
import { isGuest } from "./guest/port.ts";
import { keep, KEEPER_FLAG } from "./link/keeper.ts";

export { isolate, type Isolated } from "./isolate.ts";
export type { IsolateOptions } from "./options.ts";
export type { IsolatePermissions } from "./permissions.ts";

// An executable has no `deno` to run, so it runs itself. The wait, which never ends, keeps the
// application that imports this module from starting a second time.
if (Deno.build.standalone && Deno.args[0] === KEEPER_FLAG && !isGuest) await keep();
