/** Where a guest's Worker begins. */
import { Guest } from "./guest.ts";
import { listen } from "./port.ts";

/** Where this module is, be that a file, a registry or an executable. */
export const GUEST_URL: string = import.meta.url;

/** Runs, at the host's command, one of the services that a module exports. */
export function serve(exported: Record<string, unknown>): void {
  listen((gate) => new Guest(exported, gate));
}
