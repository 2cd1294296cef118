/** Trees, lockboxes and forced commands for the lockbox tests. */
import { Lockbox } from "../../lockbox/lockbox.ts";
import { setAuditSink } from "../../src/log/audit.ts";
import { launch, ROOT, scratch } from "../support/system.ts";
import { until } from "../support/wait.ts";

export const MAIN = `${ROOT}/lockbox/main.ts`;
/** Deno's arguments for it. Without `--quiet`, a refresh of Deno's cache shows on stderr. */
export const RUN_MAIN = ["run", "-A", "--quiet", MAIN];

/** Why the tests of the jail can't run here, if so. */
export const NO_JAIL = (() => {
  if (Deno.build.os !== "linux") return "needs Linux";
  const call = { parameters: ["i64", "i64", "i64", "i64"], result: "i32" };
  const libc = Deno.dlopen("libc.so.6", { syscall: call });
  const version = libc.symbols.syscall(444n, 0n, 0n, 1n);
  libc.close();
  return version < 1 ? "needs Landlock" : undefined;
})();

/** Makes files. A name that ends in `/` is a folder, and a value that starts with `-> ` a link. */
export function plant(root, tree) {
  for (const [name, value] of Object.entries(tree)) {
    const path = `${root}/${name}`;
    Deno.mkdirSync(path.slice(0, path.lastIndexOf("/")), { recursive: true });
    if (name.endsWith("/")) continue;
    if (value.startsWith("-> ")) Deno.symlinkSync(value.slice(3), path);
    else Deno.writeTextFileSync(path, value);
  }
}

/** What is below `folder`, in the form that {@link plant} takes. */
export function snapshot(folder, prefix = "") {
  const tree = {};
  for (const { name, isSymlink, isDirectory, isFile } of Deno.readDirSync(folder)) {
    const [path, key] = [`${folder}/${name}`, prefix + name];
    if (isSymlink) tree[key] = `-> ${Deno.readLinkSync(path)}`;
    else if (isDirectory) Object.assign(tree, { [`${key}/`]: "" }, snapshot(path, `${key}/`));
    else tree[key] = isFile ? Deno.readTextFileSync(path) : "special";
  }
  return tree;
}

/** A scratch folder with a root in it, beside a file that no client may reach. */
export function site(tree = {}, allowed = {}) {
  const dir = scratch();
  const root = `${dir.path}/box/files`;
  Deno.mkdirSync(root, { recursive: true });
  plant(root, { "../outside/note.txt": "not yours\n", ...tree });
  Deno.writeTextFileSync(`${dir.path}/allowed.json`, JSON.stringify(allowed));
  const env = {
    LOCKBOX_ROOT: root,
    LOCKBOX_ALLOWED: `${dir.path}/allowed.json`,
    XDG_STATE_HOME: `${dir.path}/state`,
  };
  return { ...dir, root, outside: `${dir.path}/box/outside`, env };
}

/** A lockbox on a {@link site}, whose audit records gather in `records`. */
export async function openBox(tree, allowed, options = {}) {
  const place = site(tree, allowed);
  const records = [];
  setAuditSink((record) => void records.push(record));
  const box = await Lockbox.open({ root: place.root, allowed, ...options });
  return {
    ...place,
    box,
    records,
    async [Symbol.asyncDispose]() {
      await box.close();
      setAuditSink(undefined);
      place[Symbol.dispose]();
    },
  };
}

/** Starts `lockbox shell` for one command on a {@link site}. */
export function shell(place, command, { flags = [], env, ...options } = {}) {
  env = { ...place.env, SSH_ORIGINAL_COMMAND: command, ...env };
  return launch(Deno.execPath(), [...RUN_MAIN, "shell", ...flags], { env, ...options });
}

/** The JSON lines of a file. */
export function recordsIn(file) {
  return Deno.readTextFileSync(file).split("\n").filter(Boolean).map((line) => JSON.parse(line));
}

/** Whether a process runs. One that has exited but is not yet collected does not. */
export function alive(pid) {
  const { stdout } = new Deno.Command("ps", { args: ["-o", "stat=", "-p", `${pid}`] }).outputSync();
  return /^\s*[^Z\s]/.test(new TextDecoder().decode(stdout));
}

/** A script that starts a child, an orphan and, where it can, a new session, then waits. */
export const TREE = `
  sleep 300 & echo $! >> pids
  (sleep 300 & echo $! >> pids)
  if command -v setsid >/dev/null; then (setsid sleep 300 & echo $! >> pids); fi
  echo $$ >> pids; mv pids tree; wait`;

/** The processes of {@link TREE}, once they all run. */
export function treeIn(root) {
  return until(() => {
    try {
      return Deno.readTextFileSync(`${root}/tree`).trim().split("\n").map(Number);
    } catch {
      return undefined;
    }
  }, "the process tree");
}
