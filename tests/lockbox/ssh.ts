/** The real `ssh` client, and both servers that it is tried against. */
import { which } from "../support/programs.ts";
import { freePort, launch, launchDeno, ROOT, run } from "../support/system.ts";

export const SSH = { ssh: "openssh-client", "ssh-keygen": "openssh-client" };

/** Makes a key pair, and gives the public line. */
export async function keygen(file, type = "ed25519", ...more) {
  await run("ssh-keygen", ["-q", "-t", type, "-N", "", "-f", file, ...more]);
  return Deno.readTextFileSync(`${file}.pub`).trim();
}

/** The arguments of `ssh` up to the command. The first value of an option is the one that counts. */
export function sshArguments({ port, user = "lockbox", key, options = [] }) {
  const fixed = ["BatchMode=yes", "IdentitiesOnly=yes", "IdentityAgent=none", "LogLevel=ERROR"]
    .concat("StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null");
  const flags = [...options, ...fixed.flatMap((option) => ["-o", option])];
  return ["-F", "/dev/null", ...flags, "-i", key, "-p", `${port}`, `${user}@127.0.0.1`];
}

async function authorize(folder) {
  const line = await keygen(`${folder}/key`);
  Deno.writeTextFileSync(`${folder}/authorized_keys`, `${line}\n`);
}

async function whenListening(process, pattern, target) {
  try {
    target.port = Number((await process.printed(pattern))[1]);
  } catch (error) {
    await process[Symbol.asyncDispose]();
    throw error;
  }
  return {
    ...target,
    process,
    ssh: (command, { input, ...rest } = {}) =>
      launch("ssh", [...sshArguments({ ...target, ...rest }), ...command ? [command] : []], {
        input,
      }),
    async [Symbol.asyncDispose]() {
      try {
        process.kill();
      } catch { /* It has exited. */ }
      await process.exited;
    },
  };
}

/** Starts `lockbox serve` on a free port. Its client key is `key` in `place.path`. */
export async function startServe(place, flags = []) {
  const { path } = place;
  if (![...Deno.readDirSync(path)].some(({ name }) => name === "key")) await authorize(path);
  const keys = ["--authorized-keys", `${path}/authorized_keys`, "--host-keys", `${path}/host_keys`];
  const args = ["serve", "--port=0", "--audit-log", `${path}/audit.jsonl`, ...keys, ...flags];
  const process = launchDeno(`${ROOT}/lockbox/main.ts`, args, { env: place.env });
  return await whenListening(process, /listening.*?port\W+(\d+)/, { key: `${path}/key` });
}

/** Starts OpenSSH's server on a free port, forcing `command`. */
export async function startSshd({ path }, command) {
  await Promise.all([authorize(path), keygen(`${path}/host_key`)]);
  Deno.writeTextFileSync(
    `${path}/sshd_config`,
    `ListenAddress 127.0.0.1:${freePort()}
    HostKey ${path}/host_key
    PidFile none
    AuthorizedKeysFile ${path}/authorized_keys
    StrictModes no
    AuthenticationMethods publickey
    PermitUserRC no
    DisableForwarding yes
    ExposeAuthInfo yes
    SetEnv HOME=${path}
    ForceCommand ${command}\n`,
  );
  // Run as root, sshd needs this folder, which its service would have made.
  if (Deno.uid() === 0) Deno.mkdirSync("/run/sshd", { recursive: true });
  const user = (await run("id", ["-un"])).stdout.trim();
  const process = launch(which("sshd"), ["-D", "-e", "-f", `${path}/sshd_config`]);
  return await whenListening(process, /listening on \S+ port (\d+)/, { user, key: `${path}/key` });
}
