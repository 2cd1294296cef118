/** `lockbox check`: validates the set-up, and prints the walls as real runners find them. */
import type { Entry } from "../allowlist.ts";
import { BUILTINS } from "../builtins.ts";
import { permissionsFor, toFlags } from "../commands/launch.ts";
import { needsShell } from "../commands/on_disk.ts";
import type { Plan } from "../commands/plan.ts";
import { messageOf } from "../errors.ts";
import { Gate } from "../gate.ts";
import { homeFault } from "../own_files.ts";
import { realPathOf } from "../paths.ts";
import type { Walls } from "../runner/wire.ts";
import { isExposed } from "../settings.ts";
import { AuthorizedKeys } from "../ssh/authorized_keys.ts";
import { checkAuditLog, stateFolder } from "./audit_log.ts";
import type { Flags } from "./flags.ts";

function row(label: string, text: string): void {
  console.log(`${label.padEnd(17)}${text}`);
}

function warn(message: string): void {
  console.error(`Warning: ${message}`);
}

function describeJail({ jail, trusted }: Plan, { landlock }: Walls, entry: Entry): string {
  if (!jail) return trusted ? "none: a trusted entry" : "off";
  if (landlock === 0) return "none: this system has no Landlock";
  const read = ["system programs, libraries and fonts", ...entry.read ?? []].join(", ");
  const write = ["the root", "TEMP", ...entry.write ?? []].join(", ");
  const network = jail.network ? "network allowed" : "no network";
  return `Landlock ${landlock}; reads ${read}; writes ${write}; ${network}`;
}

function checkProgram({ name, path }: Entry, root: string): void {
  if (BUILTINS.has(name)) warn(`'${name}' is a file operation, so its entry is never used`);
  if (isExposed(path, root)) warn(`'${name}' is inside the root, where clients can replace it`);
  if (needsShell(path)) warn(`'${name}' cannot run: ${path} must begin with a #! line`);
  try {
    const { isFile, mode } = Deno.statSync(path);
    if (isFile && mode! & 0o111) return;
  } catch { /* The warning covers it. */ }
  warn(`'${name}' cannot run: ${path} is missing or not executable`);
}

function checkGrants({ name, read = [], write = [] }: Entry): void {
  for (const path of [...read, ...write]) {
    try {
      Deno.statSync(path);
    } catch {
      warn(`'${name}' is not given ${path}: it is missing or unreadable`);
    }
  }
}

async function checkEntry(gate: Gate, entry: Entry): Promise<void> {
  checkProgram(entry, gate.settings.root.path);
  checkGrants(entry);
  const { plan, walls } = await (await gate.commands()).inspect(entry);
  const { ffi: _givenUp, ...permissions } = permissionsFor(plan, "TEMP");
  console.log(`\n${entry.name}`);
  row("  Program", entry.path);
  row("  Permissions", toFlags(permissions).join(" "));
  if (walls.unrestricted.length > 0) {
    row("", `unrestricted ${walls.unrestricted}, to pass on ${plan.loaderVariables.join(", ")}`);
  }
  row("  Jail", describeJail(plan, walls, entry));
  row("  Arguments", entry.args ? JSON.stringify(entry.args) : "any");
  row("  Time-out", plan.timeout ? `${plan.timeout} ms` : "none");
  if (entry.maxOutput !== undefined) row("  Output limit", `${entry.maxOutput} bytes`);
}

function checkRoot(root: string): void {
  const fault = homeFault(root);
  if (fault) warn(`shell will not start: ${fault}`);
  try {
    Deno.removeSync(Deno.makeTempFileSync({ dir: root, prefix: ".lockbox-" }));
  } catch {
    warn(`the root ${root} is not writable, so uploads will fail`);
  }
}

async function checkKeys(authorized: string | undefined, host: string | undefined): Promise<void> {
  if (authorized) {
    const { size } = new AuthorizedKeys(authorized, warn).current();
    row("Authorized keys", `${size} usable in ${authorized}`);
  }
  if (!host) return;
  const keys = await (await import("../ssh/host_keys.ts")).readHostKeys(host);
  for (const { type, fingerprint } of keys) row("Host key", `${type} ${fingerprint}`);
  if (keys.length === 0) row("Host key", `none yet; serve makes one in ${host}`);
}

/** Prints the set-up. Throws at the first fault that would stop `shell` or `serve`. */
export async function check(flags: Flags): Promise<number> {
  const options = flags.lockbox();
  for (const name of ["max-connections", "login-timeout"]) flags.number(name);
  flags.number("stop-timeout", 0);
  flags.number("port", 0, 65_535);
  const [log, authorized, host] = ["audit-log", "authorized-keys", "host-keys"]
    .map((name) => flags.given(name));
  const secrets = { "audit log": log, "key file": authorized, "host key folder": host };
  const gate = await Gate.open({ ...options, secrets, warn });
  try {
    const { root, entries, jail, concurrency, maxUpload } = gate.settings;
    row("Root", root.path);
    checkRoot(root.path);
    row("Paths", root.descriptors ? "checked, then pinned by descriptor" : "checked before use");
    const source = typeof options.allowed === "string" ? realPathOf(options.allowed) : "none";
    row("Allowlist", `${source} (entries: ${entries.size})`);
    row("Jail", jail);
    row("Limits", `${concurrency} programs at once; uploads of ${maxUpload} bytes`);
    const state = stateFolder(root.path);
    if (log) checkAuditLog(log);
    else if (!state) warn("shell has nowhere to keep audit records; give --audit-log");
    row(
      "Audit log",
      log ?? `stderr for serve; ${state ? `${state}/audit.jsonl` : "none"} for shell`,
    );
    await checkKeys(authorized, host);
    for (const entry of entries.values()) await checkEntry(gate, entry);
    return 0;
  } catch (error) {
    const detail = error instanceof Error && error.name === "LockboxError" && error.cause;
    throw detail ? new Error(`${error.message}: ${messageOf(detail)}`) : error;
  } finally {
    await gate.close();
  }
}
