/** The real `ssh` client, and both servers that it is tried against. */
import { authorize, prepareSshd, sshArguments } from "../../bench/lockbox/openssh.ts";
import { which } from "../support/programs.ts";
import { launch, ROOT } from "../support/system.ts";

export { keygen, sshArguments } from "../../bench/lockbox/openssh.ts";

export const SSH = { ssh: "openssh-client", "ssh-keygen": "openssh-client" };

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
export async function startServe(place, flags = [], denoFlags = []) {
  const { path } = place;
  if (![...Deno.readDirSync(path)].some(({ name }) => name === "key")) await authorize(path);
  const keys = ["--authorized-keys", `${path}/authorized_keys`, "--host-keys", `${path}/host_keys`];
  const args = ["serve", "--port=0", "--audit-log", `${path}/audit.jsonl`, ...keys, ...flags];
  const deno = ["run", "-A", ...denoFlags, `${ROOT}/lockbox/main.ts`];
  const process = launch(Deno.execPath(), [...deno, ...args], { env: place.env });
  return await whenListening(process, /listening.*?port\W+(\d+)/, { key: `${path}/key` });
}

/** Starts OpenSSH's server on a free port, forcing `command`. */
export async function startSshd({ path }, command) {
  const { args, ...target } = await prepareSshd(path, command);
  const process = launch(which("sshd"), args);
  return await whenListening(process, /listening on \S+ port (\d+)/, target);
}
