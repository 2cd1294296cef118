/** `lockbox serve` beside sshd forcing a minimal Python command, and `lockbox shell`'s start. */
import { sshArguments, type Target } from "../lockbox/openssh.ts";
import { ROOT, startServe, startSshd } from "../lockbox/servers.ts";
import { scratch } from "../system.ts";
import { alternate, time } from "../measure.ts";
import type { Row } from "../row.ts";

const GIB = 2 ** 30;
const SAME_CRYPTO = ["-o", "KexAlgorithms=curve25519-sha256", "-c", "aes128-gcm@openssh.com"];
const PEER = "sshd + Python";

async function timed(program: string, args: string[], env = {}): Promise<number> {
  const command = new Deno.Command(program, { args, env, stdout: "null", stderr: "inherit" });
  return await time(async () => {
    if (!(await command.output()).success) throw new Error(`${program} ${args.at(-1)} failed`);
  });
}

/** Times one command through `ssh`, which `script` calls as `"$@"`. */
function ssh(target: Target, command: string, script = 'exec "$@"'): Promise<number> {
  const args = sshArguments({ ...target, options: SAME_CRYPTO });
  return timed("sh", ["-c", script, "-", "ssh", ...args, command]);
}

function residentMib(pid: number): number {
  const { stdout } = new Deno.Command("ps", { args: ["-o", "rss=", "-p", `${pid}`] }).outputSync();
  return Number(new TextDecoder().decode(stdout)) / 1024;
}

/** The most memory that `pid` holds while `work` runs. */
async function peakMib(pid: number, work: () => Promise<unknown>): Promise<number> {
  let peak = 0;
  const timer = setInterval(() => peak = Math.max(peak, residentMib(pid)), 250);
  await work().finally(() => clearInterval(timer));
  return Math.max(peak, residentMib(pid));
}

/** With Deno's flags as the image gives them, and with none. */
async function shellStart(folder: string, env: Record<string, string>): Promise<Row[]> {
  Deno.writeTextFileSync(`${folder}/empty.ts`, "");
  const client = { ...env, SSH_ORIGINAL_COMMAND: "get small" };
  const rows: Row[] = [];
  for (const flags of [["--unstable-lazy-dynamic-imports"], []]) {
    const run = ["run", "-A", ...flags, "--config", `${ROOT}/deno.json`];
    const [ours, theirs] = await alternate([
      () => timed(Deno.execPath(), [...run, `${ROOT}/lockbox/main.ts`, "shell"], client),
      () => timed(Deno.execPath(), [...run, `${folder}/empty.ts`]),
    ], 15);
    const work = `lockbox shell, a file operation${flags.length > 0 ? ", lazy imports" : ""}`;
    const peer = "an empty Deno script";
    rows.push({ work, unit: "ms", ours, peer, theirs, target: { atMost: 1.5 } });
  }
  return rows;
}

export default async function (): Promise<Row[]> {
  using own = scratch();
  using other = scratch();
  const root = `${own.path}/work`;
  Deno.mkdirSync(root);
  Deno.writeTextFileSync(`${root}/small`, "small\n");
  Deno.writeTextFileSync(`${own.path}/allowed.json`, '{"echo": "/bin/echo"}');
  for (const [name, size] of [["large", GIB], ["medium", GIB / 8]] as const) {
    Deno.writeTextFileSync(`${root}/${name}`, "");
    Deno.truncateSync(`${root}/${name}`, size);
    // Whoever read it first would pay for filling the page cache.
    await timed("cat", [`${root}/${name}`]);
  }
  const env = {
    LOCKBOX_ROOT: root,
    LOCKBOX_ALLOWED: `${own.path}/allowed.json`,
    XDG_STATE_HOME: `${own.path}/state`,
  };
  const rows = await shellStart(own.path, env);
  await using serve = await startServe(own.path, env);
  await using sshd = await startSshd(other.path, `python3 ${ROOT}/bench/lockbox/forced.py ${root}`);

  for (const [what, command] of [["a small program", "echo hi"], ["a small file", "get small"]]) {
    const [ours, theirs] = await alternate([() => ssh(serve, command), () => ssh(sshd, command)]);
    const work = `lockbox serve, ${what}`;
    rows.push({ work, unit: "ms", ours, peer: PEER, theirs, target: { atMost: 0.5 } });
  }

  const { pid } = serve;
  const upload = (name: string) => `exec "$@" < ${root}/${name}`;
  const warm = await peakMib(pid, async () => {
    await ssh(serve, "put copy", upload("medium"));
    await ssh(serve, "get medium");
  });
  await ssh(sshd, "get medium");
  let peak = 0;
  for (
    const [name, command, script] of [["get", "get large"], ["put", "put copy", upload("large")]]
  ) {
    const rate = async (target: Target) => {
      // Replacing a large file costs time of its own.
      if (name === "put") Deno.removeSync(`${root}/copy`);
      return 1024 / await ssh(target, command, script) * 1000;
    };
    let ours = 0;
    peak = Math.max(peak, await peakMib(pid, async () => ours = await rate(serve)));
    const [work, theirs] = [`lockbox serve, ${name} 1 GiB`, await rate(sshd)];
    rows.push({ work, unit: "MiB/s", ours, peer: PEER, theirs, target: { atLeast: 0.8 } });
  }
  const slow = await peakMib(pid, () => ssh(serve, "get large", '"$@" | { sleep 1; cat; }'));
  for (
    const [what, ours] of [["1 GiB each way", peak], ["1 GiB to a late reader", slow]] as const
  ) {
    const [work, peer] = [`lockbox serve, memory for ${what}`, "itself, for 128 MiB"];
    rows.push({ work, unit: "MiB", ours, peer, theirs: warm, target: { atMost: 1.25 } });
  }
  return rows;
}
