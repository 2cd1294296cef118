/** Starts a runner process with the permissions that its plan calls for, and no others. */
import { denoCache, variable } from "../own_files.ts";
import { absolute } from "../paths.ts";
import { RUNNER_FLAG, RUNNER_URL } from "../runner/main.ts";
import type { Plan } from "./plan.ts";

/** What Deno needs to find the runner's modules. Programs never see these. */
const PASSED_ON = ["DENO_CERT", "DENO_TLS_CA_STORE", "DENO_AUTH_TOKENS", "DENO_COVERAGE_DIR"]
  .concat("HTTPS_PROXY", "NO_PROXY", "JSR_URL");

/** A runner's permissions. It gives up `ffi` once the jail is up, before any program starts. */
export function permissionsFor(plan: Plan, temp: string): Record<string, string[] | true> {
  return {
    run: plan.loaderVariables.length > 0 || [plan.program],
    read: [temp],
    write: [temp],
    // `node:child_process` looks at this one.
    env: ["NODE_V8_COVERAGE"],
    ffi: true,
  };
}

/** Permissions as Deno's flags. */
export function toFlags(permissions: Record<string, string[] | true>): string[] {
  return Object.entries(permissions).map(([name, scope]) =>
    scope === true ? `--allow-${name}` : `--allow-${name}=${scope[0].replaceAll(",", ",,")}`
  );
}

/** Starts a runner whose private folder is `temp`. */
export function launch(plan: Plan, temp: string): Deno.ChildProcess {
  const permissions = permissionsFor(plan, temp);
  const env: Record<string, string> = { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" };
  const cache = denoCache();
  // Deno reads `.npmrc` in the home folder, where a trusted program may write.
  if (cache) Object.assign(env, { DENO_DIR: cache, HOME: "/" });
  for (const name of PASSED_ON) {
    const value = variable(name);
    if (value) env[name] = /_(DIR|CERT)$/.test(name) ? absolute(value) : value;
  }
  const isolated = ["--quiet", "--no-config", "--no-lock", "--no-prompt"];
  const none = { net: false, sys: false, import: false };
  return new Deno.Command(Deno.execPath(), {
    args: Deno.build.standalone
      ? [RUNNER_FLAG, JSON.stringify({ ...none, ...permissions })]
      : ["run", ...isolated, ...toFlags(permissions), RUNNER_URL, RUNNER_FLAG],
    // Never the root: nothing that a client uploads may configure Deno.
    cwd: "/",
    clearEnv: true,
    env,
    // Out of reach of a terminal's Ctrl-C, so that it lives to end the program's tree.
    detached: true,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}
