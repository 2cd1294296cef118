/** The command line and environment of a child process. */
import { dirname, fromFileUrl, join } from "@std/path";
import { type Grants, has, KINDS } from "../permissions.ts";
import { KEEPER_FLAG, KEEPER_URL } from "./keeper.ts";
import type { Plan } from "./link.ts";
import { moduleOf } from "./thread.ts";

/** What Deno needs to find its cache and behave like the parent. The guest can't read them. */
const RUNTIME_VARIABLES = ("HOME USERPROFILE LOCALAPPDATA SYSTEMROOT XDG_CACHE_HOME TMPDIR PATH " +
  "LANG LC_ALL TZ NO_COLOR DENO_DIR DENO_CERT DENO_TLS_CA_STORE DENO_COVERAGE_DIR JSR_URL").split(
    " ",
  );
/** The parent's flags that say how modules are found, with and without a value. */
const VALUED = /^(--config|-c|--import-map|--lock|--cert)(=|$)/;
const PLAIN =
  /^--(no-config|no-lock|cached-only|frozen|vendor|node-modules-dir|unstable-[-\w]+)(=|$)/;

/** Those flags, where the system shows them. Deno has no API for it. */
function inheritedFlags(): string[] {
  if (Deno.build.os !== "linux" || !KINDS.every((kind) => has(kind))) return [];
  const words = Deno.readTextFileSync("/proc/self/cmdline").split("\0");
  return words.slice(1, -1 - Deno.args.length).flatMap((word, at, all) => {
    if (VALUED.test(word)) return word.includes("=") ? [word] : [word, all[at + 1]];
    return PLAIN.test(word) ? [word] : [];
  });
}

/** The deno.json that Deno finds for a local module. */
function configFor(module: string): string | undefined {
  if (!module.startsWith("file:")) return undefined;
  for (let path = fromFileUrl(module); path !== dirname(path); path = dirname(path)) {
    for (const name of ["deno.json", "deno.jsonc"]) {
      const file = join(dirname(path), name);
      try {
        if (has("read", file) && Deno.statSync(file).isFile) return file;
      } catch { /* It is not in this folder. */ }
    }
  }
}

function resolutionFlags({ module, flags = [] }: Plan): string[] {
  const choosesConfig = (words: readonly string[]) =>
    words.some((word) => /^(--config|-c|--no-config)(=|$)/.test(word));
  if (choosesConfig(flags)) return [...flags];
  const inherited = inheritedFlags();
  const all = [...inherited, ...flags.filter((flag) => !inherited.includes(flag))];
  const config = choosesConfig(all) ? undefined : configFor(Deno.mainModule) ?? configFor(module);
  return config === undefined ? all : ["--config", config, ...all];
}

/** The arguments for `Deno.execPath()`. The keeper loads the modules, and narrows the guest. */
export function argumentsFor(plan: Plan, grants: Grants): string[] {
  if (Deno.build.standalone) return [KEEPER_FLAG];
  const kinds = KINDS.filter((kind) => grants[kind] || kind === "read" || kind === "import");
  return [
    "run",
    "--no-prompt",
    "--unstable-worker-options",
    ...kinds.map((kind) => `--allow-${kind}`),
    // So that it collects its garbage before it is killed for it.
    ...plan.memory ? [`--v8-flags=--max-old-space-size=${plan.memory}`] : [],
    ...resolutionFlags(plan).filter((flag) => flag !== "--unstable-worker-options"),
    moduleOf(`import { keep } from ${JSON.stringify(KEEPER_URL)}; keep();`),
  ];
}

/** The variables that the guest may read, and those of the runtime. */
export function environmentFor({ env }: Grants): Record<string, string> {
  if (env === true) return Deno.env.toObject();
  const variables: Record<string, string> = {};
  for (const name of [...RUNTIME_VARIABLES, ...env || []]) {
    if (!has("env", name)) continue;
    const found = name.endsWith("*")
      ? Object.entries(Deno.env.toObject()).filter(([key]) => key.startsWith(name.slice(0, -1)))
      : [[name, Deno.env.get(name)]] as const;
    for (const [key, value] of found) if (value !== undefined) variables[key] = value;
  }
  return variables;
}
