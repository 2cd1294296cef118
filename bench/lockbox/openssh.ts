/** Keys, arguments and settings for OpenSSH on loopback. The tests and the soak use them too. */
import { freePort } from "../system.ts";

/** A server, and how to log in to it. */
export interface Target {
  port: number;
  /** The path of the private key. */
  key: string;
  user?: string;
  /** Further flags of `ssh`. */
  options?: string[];
}

/** The output of a program that must succeed. */
export async function output(program: string, args: string[]): Promise<string> {
  const { success, stdout } = await new Deno.Command(program, { args, stderr: "inherit" }).output();
  if (!success) throw new Error(`${program} ${args.join(" ")} failed`);
  return new TextDecoder().decode(stdout).trim();
}

/** Makes a key pair, and gives the public line. */
export async function keygen(file: string, type = "ed25519", ...more: string[]): Promise<string> {
  await output("ssh-keygen", ["-q", "-t", type, "-N", "", "-f", file, ...more]);
  return Deno.readTextFileSync(`${file}.pub`).trim();
}

/** Makes `key` in `folder`, and `authorized_keys` with its public half. */
export async function authorize(folder: string): Promise<void> {
  Deno.writeTextFileSync(`${folder}/authorized_keys`, `${await keygen(`${folder}/key`)}\n`);
}

/** The arguments of `ssh` up to the command. The first value of an option is the one that counts. */
export function sshArguments({ port, user = "lockbox", key, options = [] }: Target): string[] {
  const fixed = ["BatchMode=yes", "IdentitiesOnly=yes", "IdentityAgent=none", "LogLevel=ERROR"]
    .concat("StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null");
  const flags = [...options, ...fixed.flatMap((option) => ["-o", option])];
  return ["-F", "/dev/null", ...flags, "-i", key, "-p", `${port}`, `${user}@127.0.0.1`];
}

/** Fills `folder` for an sshd that forces `command`, and gives the arguments that start it. */
export async function prepareSshd(
  folder: string,
  command: string,
): Promise<{ args: string[]; user: string; key: string }> {
  await Promise.all([authorize(folder), keygen(`${folder}/host_key`)]);
  const user = await output("id", ["-un"]);
  Deno.writeTextFileSync(
    `${folder}/sshd_config`,
    `ListenAddress 127.0.0.1:${freePort()}
    HostKey ${folder}/host_key
    PidFile none
    AuthorizedKeysFile ${folder}/authorized_keys
    StrictModes no
    AuthenticationMethods publickey
    PermitUserRC no
    DisableForwarding yes
    ExposeAuthInfo yes
    SetEnv HOME=${folder}
    ForceCommand ${command}\n`,
  );
  // Run as root, sshd needs this folder, which its service would have made.
  if (Deno.uid() === 0) Deno.mkdirSync("/run/sshd", { recursive: true });
  return { args: ["-D", "-e", "-f", `${folder}/sshd_config`], user, key: `${folder}/key` };
}
