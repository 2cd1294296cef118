/** The two servers that the benchmark compares, each in a process of its own. */
import { authorize, prepareSshd, type Target } from "./openssh.ts";

/** The root of the checkout. */
export const ROOT: string = Deno.realPathSync(new URL("../..", import.meta.url));

/** A running server. Disposing of it stops it. */
export interface Server extends Target, AsyncDisposable {
  pid: number;
}

async function start(
  program: string,
  options: Deno.CommandOptions,
  target: Omit<Target, "port">,
): Promise<Server> {
  const process = new Deno.Command(program, { ...options, stdout: "piped", stderr: "piped" })
    .spawn();
  const listening = Promise.withResolvers<number>();
  let said = "";
  const listen = async (stream: typeof process.stdout) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) {
      said = (said + text).slice(-4000);
      const port = said.match(/listening.*?port\W+(\d+)\D/)?.[1];
      if (port) listening.resolve(Number(port));
    }
  };
  const ended = Promise.all([process.status, listen(process.stdout), listen(process.stderr)])
    .then(() => listening.reject(new Error(`${program} ended before it listened:\n${said}`)));
  return {
    ...target,
    port: await listening.promise,
    pid: process.pid,
    async [Symbol.asyncDispose]() {
      process.kill();
      await ended;
    },
  };
}

/** Starts `lockbox serve` on a free port, with its keys and audit log in `folder`. */
export async function startServe(folder: string, env: Record<string, string>): Promise<Server> {
  await authorize(folder);
  const args = [
    ...["run", "-A", `${ROOT}/lockbox/main.ts`, "serve", "--port=0"],
    ...["--authorized-keys", `${folder}/authorized_keys`, "--host-keys", `${folder}/host_keys`],
    ...["--audit-log", `${folder}/audit.jsonl`],
  ];
  return await start(Deno.execPath(), { args, env }, { key: `${folder}/key` });
}

/** Starts OpenSSH's server on a free port, forcing `command`. */
export async function startSshd(folder: string, command: string): Promise<Server> {
  const { args, ...target } = await prepareSshd(folder, command);
  return await start("/usr/sbin/sshd", { args }, target);
}
