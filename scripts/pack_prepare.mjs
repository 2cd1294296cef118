// npm's `prepare`: runs pack.ts with the Deno on PATH, or else with one from npm.
import { spawnSync } from "node:child_process";
import process from "node:process";

const args = ["run", "-A", "scripts/pack.ts"];
// npm may be printing JSON on stdout.
const stdio = ["ignore", 2, 2];
let result = spawnSync("deno", args, { stdio });
if (result.error?.code === "ENOENT") {
  // These describe the npm command that runs this script, and would mislead the next.
  const env = { ...process.env, npm_config_global: "false", npm_config_dry_run: "false" };
  const shell = process.platform === "win32";
  result = spawnSync("npx", ["--yes", "deno@2.9.6", ...args], { stdio, env, shell });
}
if (result.error) console.error(`Cannot run Deno: ${result.error.message}`);
process.exit(result.status ?? 1);
