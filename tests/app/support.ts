/** Runs small applications as real processes, each in a folder of its own. */
import { launch, ROOT, scratch } from "../support/system.ts";

const PRELUDE = `
import { Mesh, service, topic } from "${import.meta.resolve("../../mod.ts")}";
import * as troupe from "${import.meta.resolve("../../src/app/mod.ts")}";
import * as v from "valibot";
const { main, registerInit, registerClose, duration, secret, serve } = troupe;
const never = () => new Promise(() => {});
const say = (...words) => console.log(words.map((word) => word?.trim ? word : JSON.stringify(word)).join(" "));
const idle = service({ name: "idle", start: () => ({}), stop: () => say("idle stopped") });
`;

/** What Deno itself needs of the environment. Nothing else may configure the application. */
const INHERITED = /^(PATH|HOME|XDG_CACHE_HOME|DENO_(DIR|COVERAGE_DIR|CERT)|NPM_CONFIG_\w+)$/;

interface Options {
  args?: string[];
  env?: Record<string, string>;
  files?: Record<string, string | Uint8Array>;
  permissions?: string[];
}

/** Launches a script with no variables but `env`, and by default with no admin server. */
export function launchScript(script: string, cwd: string, options: Options = {}) {
  const { args = [], env = {}, permissions = ["-A"] } = options;
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => INHERITED.test(name));
  const flags = ["run", "-q", "--no-prompt", ...permissions, "--config", `${ROOT}/deno.json`];
  const child = launch(Deno.execPath(), [...flags, script, ...args], {
    cwd,
    clearEnv: true,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", ADMIN_ADDR: "off", ...env },
  });
  const logs = () =>
    child.stderr.split("\n").slice(0, -1).filter((line) => line.startsWith("{"))
      .map((line) => JSON.parse(line));
  return Object.assign(child, {
    logs,
    /** The first log record with this message. */
    log: (message: string) => logs().find((record) => record.message === message),
    ready: () => child.printed(/"message":"ready"/),
    adminUrl: async () => (await child.printed(/"service":"admin","url":"([^"]+)"/))[1],
  });
}

/** `await using app = start(source)`: the source follows {@link PRELUDE}. */
export function start(source: string, options: Options = {}) {
  const folder = scratch();
  for (const [name, data] of Object.entries({ ...options.files, "app.js": PRELUDE + source })) {
    const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
    Deno.writeFileSync(`${folder.path}/${name}`, bytes);
  }
  const child = launchScript("app.js", folder.path, options);
  const kill = child[Symbol.asyncDispose];
  return Object.assign(child, {
    folder: folder.path,
    [Symbol.asyncDispose]: () => kill().then(folder[Symbol.dispose]),
  });
}

/** Runs an application to its end. */
export async function finish(source: string, options?: Options) {
  await using app = start(source, options);
  const { code, stdout, stderr } = await app.exited;
  const { log, logs } = app;
  return { code, stdout, stderr, lines: stdout.split("\n").slice(0, -1), log, logs };
}
