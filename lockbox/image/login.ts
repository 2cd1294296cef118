/**
 * `lockbox shell` with the container's environment. That is put in place only once Deno runs, so
 * that the variables of a downstream tool, such as LD_PRELOAD or NODE_OPTIONS, don't steer the gate.
 */
import { lockboxMain } from "../main.ts";
import { containerEnvironment } from "./environment.ts";

function read(path: string): string {
  try {
    return Deno.readTextFileSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return "";
    throw error;
  }
}

const user = read("/etc/lockbox/user").trim();
const variables = containerEnvironment(read("/run/lockbox/environment"), read("/etc/environment"));
variables.set("HOME", `/home/${user}`).set("LOCKBOX_USER", user);
Deno.env.delete("DENO_NO_UPDATE_CHECK");
for (const [name, value] of variables) Deno.env.set(name, value);
Deno.exit(await lockboxMain(["shell", ...Deno.args]));
