/** Projects in scratch folders, made and driven by the real command. */
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { dirname } from "node:path";
import { launch, ROOT, scratch } from "../support/system.ts";

/** No setting of this machine's reaches git, and no application takes the default admin port. */
export const ENV = {
  NO_COLOR: "1",
  PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`,
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_CONFIG_SYSTEM: "/dev/null",
  ADMIN_ADDR: "off",
};

/** The `troupe` command of a checkout. */
export const commandOf = (root) => [Deno.execPath(), "run", "-A", `${root}/src/cli/main.ts`];

export function succeeded({ code, stdout, stderr }) {
  assert.equal(code, 0, stdout + stderr);
  return stdout.trimEnd();
}

export function refused({ code, stderr }, pattern, expected = 1) {
  assert.match(stderr, pattern);
  assert.equal(code, expected);
}

/** Ways to work in the folder `path`. */
export function folder(path, { command = commandOf(ROOT), env = {} } = {}) {
  const start = ([program, ...args], options = {}) =>
    launch(program, args, { cwd: path, ...options, env: { ...ENV, ...env, ...options.env } });
  const identity = ["-c", "user.name=Test", "-c", "user.email=test@localhost"];
  const here = {
    path,
    start,
    launchTroupe: (args, options) => start([...command, ...args], options),
    troupe: (...args) => here.launchTroupe(args).exited,
    deno: (...args) => start([Deno.execPath(), ...args]).exited,
    tryGit: (...args) => start(["git", ...identity, ...args]).exited,
    git: async (...args) => succeeded(await here.tryGit(...args)),
    async commit(message = "Work") {
      await here.git("add", "--all");
      await here.git("commit", "--no-verify", "-m", message);
    },
    read: (name) => Deno.readTextFileSync(`${path}/${name}`),
    write(name, content) {
      Deno.mkdirSync(dirname(`${path}/${name}`), { recursive: true });
      const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
      Deno.writeFileSync(`${path}/${name}`, bytes);
    },
    edit(name, from, to) {
      const edited = here.read(name).replace(from, () => to);
      assert.notEqual(edited, here.read(name), `${name} has no ${from}`);
      here.write(name, edited);
    },
    editJson(name, change) {
      const value = JSON.parse(here.read(name));
      change(value);
      here.write(name, `${JSON.stringify(value, null, 2)}\n`);
    },
    remove: (name) => Deno.removeSync(`${path}/${name}`, { recursive: true }),
    list: (name = ".") => [...Deno.readDirSync(`${path}/${name}`)].map(({ name }) => name).sort(),
    in: (name) => folder(`${path}/${name}`, { command, env }),
  };
  return here;
}

/** `using dir = emptyFolder()`. */
export function emptyFolder(options) {
  const dir = scratch();
  return { ...folder(dir.path, options), [Symbol.dispose]: dir[Symbol.dispose] };
}

/** `using project = await newProject()`: what `troupe init demo` makes. */
export async function newProject(options, ...args) {
  using stack = new DisposableStack();
  const parent = stack.use(emptyFolder(options));
  succeeded(await parent.troupe("init", "demo", ...args));
  const owned = stack.move();
  return { ...parent.in("demo"), [Symbol.dispose]: () => owned.dispose() };
}

/** A copy of the checkout's `paths`, which a test may change. */
export function copyOfTroupe(paths = ["deno.json", "deno.lock", "mod.ts", "src", "lockbox"]) {
  const copy = emptyFolder();
  for (const path of paths) cpSync(`${ROOT}/${path}`, `${copy.path}/${path}`, { recursive: true });
  return copy;
}

/** A Troupe whose library and command never finish loading. */
export function stuckTroupe() {
  const stuck = emptyFolder();
  const exports = { ".": "./mod.ts", "./cli": "./mod.ts" };
  stuck.write("deno.json", JSON.stringify({ name: "@troupe/mesh", version: "9.2.0", exports }));
  stuck.write(
    "mod.ts",
    "export const service = await new Promise((go) => setTimeout(go, 60_000));",
  );
  return stuck;
}

/** The text of a module that exports one service. */
export function serviceModule(name, body = "start: () => ({})") {
  return `import { service } from "@troupe/mesh";
export const one = service({ name: ${JSON.stringify(name)}, ${body} });\n`;
}

/** Text as Windows PowerShell saves it. */
export function utf16(text) {
  const units = [...`\ufeff${text.replaceAll("\n", "\r\n")}`].map((char) => char.charCodeAt(0));
  return new Uint8Array(new Uint16Array(units).buffer);
}

/** The permissions, variables and other settings that `deno compile` wrote into a file. */
export function settingsIn(executable) {
  const text = new TextDecoder("latin1").decode(Deno.readFileSync(executable));
  const start = text.lastIndexOf('{"argv":[');
  for (let end = start; (end = text.indexOf("}", end) + 1) > 0;) {
    try {
      return JSON.parse(text.slice(start, end));
    } catch { /* The object goes on. */ }
  }
}

/** With this, `deno compile` needs no download, and its output is a copy of Deno: never run it. */
export const NO_RUNTIME = { DENORT_BIN: Deno.execPath() };
