import { installerCommand } from "../../../lockbox/installer/command.ts";

Deno.exit(await installerCommand(Deno.args));
