/** `lockbox shell`: one command for one client of OpenSSH. Both output streams are the client's. */
import { audit, setAuditSink } from "../../src/log/audit.ts";
import { messageOf } from "../errors.ts";
import { fingerprint } from "../fingerprint.ts";
import { type Client, Gate } from "../gate.ts";
import { encode } from "../io.ts";
import { homeFault } from "../own_files.ts";
import { realPathOf } from "../paths.ts";
import { isExposed } from "../settings.ts";
import { shellSink, stateFolder } from "./audit_log.ts";
import type { Flags } from "./flags.ts";
import { Session } from "./session.ts";

const OWN_STREAMS = /^\/(dev\/(std(in|out|err)|tty|fd\/[012])|proc\/self\/fd\/[012])$/;

async function identify(): Promise<Client> {
  const client: Client = { via: "shell" };
  const address = Deno.env.get("SSH_CONNECTION")?.split(" ")[0];
  if (address) client.address = address;
  // sshd names this file when it has `ExposeAuthInfo yes`.
  const file = Deno.env.get("SSH_USER_AUTH");
  try {
    const key = file && Deno.readTextFileSync(file).match(/^publickey \S+ (\S+)/m)?.[1];
    if (key) client.key = await fingerprint(Uint8Array.fromBase64(key));
  } catch { /* The key is not known, then. */ }
  return client;
}

function commandLine(): string {
  try {
    return Deno.env.get("SSH_ORIGINAL_COMMAND") ?? "";
  } catch {
    throw new Error("invalid command syntax: not UTF-8");
  }
}

/** Runs the client's command, and gives the exit code. */
export async function shell(flags: Flags): Promise<number> {
  const options = flags.lockbox();
  const root = realPathOf(options.root);
  const log = flags.given("audit-log");
  const state = stateFolder(root);
  const overheard = log !== undefined && OWN_STREAMS.test(log);
  setAuditSink(shellSink(log && !overheard && !isExposed(log, root) ? log : undefined, state));
  const client = await identify();
  using session = new Session();
  let gate: Gate | undefined;
  try {
    if (overheard) throw new Error("The audit log must not be one of the client's streams");
    const fault = homeFault(root);
    if (fault) throw new Error(fault);
    gate = await Gate.open({
      ...options,
      secrets: { "audit log": log, "state folder": state },
      warn: (message) => audit({ source: "lockbox", action: "warning", message }),
    }, async ({ concurrency }) => {
      session.watch();
      return (await import("./file_slots.ts")).fileSlots(state, root, concurrency);
    });
    return await gate.answer(commandLine(), session, client);
  } catch (thrown) {
    const error = messageOf(thrown);
    audit({ source: "lockbox", action: "command", ...client, result: "refused", error });
    // An operator who tries it by hand sees whole paths; a client sees their last parts.
    const shown = client.address ? error.replace(/(?<=^|[\s"'])\/[^"':]*\//g, "") : error;
    await session.stderr(encode(`Error: ${shown}\n`)).catch(() => {});
    return 1;
  } finally {
    await gate?.close();
  }
}
