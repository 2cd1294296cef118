/** 200 SSH clients at once on one lockbox, some of which vanish midway. It needs Linux and `ssh`. */
import assert from "node:assert/strict";
import { delay } from "@std/async";
import { authorize, output } from "../../bench/lockbox/openssh.ts";
import { scratch } from "../../bench/system.ts";
import { Client } from "./lockbox_client.ts";
import type { State } from "./lockbox_server.ts";

const CLIENTS = 200;
const PROGRAMS_AT_ONCE = 8;
/** The first is the warm-up, with which the others are compared. */
const WAVES = 4;
const MIB = 2 ** 20;
/** Its three pipes, and the handle on which its exit is awaited. */
const DESCRIPTORS_OF_A_RUNNER = 4;

function startServer(folder: string) {
  const script = `${import.meta.dirname}/lockbox_server.ts`;
  const process = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--v8-flags=--expose-gc", script, folder, `${PROGRAMS_AT_ONCE}`],
    env: { TMPDIR: `${folder}/temp` },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const questions = process.stdin.getWriter();
  const answers = process.stdout.pipeThrough(new TextDecoderStream()).getReader();
  return {
    pid: process.pid,
    async state(): Promise<State> {
      await questions.write(new Uint8Array([10]));
      return JSON.parse((await answers.read()).value ?? assert.fail("the server has ended"));
    },
    async [Symbol.asyncDispose]() {
      await questions.close().catch(() => {});
      await answers.cancel();
      assert.equal((await process.status).code, 0, "the server did not stop cleanly");
    },
  };
}

/** The server's idle runners and other descriptors, once nothing of any client is left. */
async function atRest(pid: number, marker: string) {
  let before = "";
  for (const end = performance.now() + 30_000;; await delay(250)) {
    const processes = (await output("ps", ["-eo", "ppid=,args="])).split("\n");
    const strays = processes.filter((line) => line.includes(`sleep ${marker}`)).length;
    const runners = processes.filter((line) => parseInt(line) === pid).length;
    const open = [...Deno.readDirSync(`/proc/${pid}/fd`)].length;
    const now = `${strays} programs of vanished clients, ${runners} runners, ${open} descriptors`;
    if (strays === 0 && runners <= PROGRAMS_AT_ONCE && now === before) {
      return { runners, descriptors: open - runners * DESCRIPTORS_OF_A_RUNNER };
    }
    assert.ok(performance.now() < end, `the server did not come to rest: ${now}`);
    before = now;
  }
}

/** Keeps every client busy for `ms`. A failure is thrown once all have stopped. */
async function wave(clients: Client[], ms: number): Promise<void> {
  const end = performance.now() + ms;
  const results = await Promise.allSettled(clients.map(async (client) => {
    do await client.step(); while (performance.now() < end);
  }));
  for (const result of results) if (result.status === "rejected") throw result.reason;
}

function checkFiles(root: string, clients: Client[]): void {
  assert.equal([...Deno.readDirSync(root)].length, clients.length, "the root holds litter");
  for (const { file, content } of clients) {
    assert.ok(Deno.readTextFileSync(`${root}/${file}`) === content, `${file} has lost work`);
  }
}

/** Runs for about `seconds`, and prints its figures. Throws if work is lost or anything grows. */
export async function soakLockbox({ seconds }: { seconds: number }): Promise<void> {
  using folder = scratch();
  for (const name of ["work", "temp"]) Deno.mkdirSync(`${folder.path}/${name}`);
  await authorize(folder.path);
  await using server = startServer(folder.path);
  const target = { port: (await server.state()).port, key: `${folder.path}/key` };
  const marker = `600.${server.pid}`;
  const clients = Array.from({ length: CLIENTS }, (_, id) => new Client(id, target, marker));
  const total = (what: "acknowledged" | "vanished") => clients.reduce((n, c) => n + c[what], 0);

  let warm;
  for (let number = 1; number <= WAVES; number++) {
    await wave(clients, seconds * 1000 / WAVES);
    const now = { ...await atRest(server.pid, marker), ...await server.state() };
    console.log(
      `lockbox, wave ${number}: ${total("acknowledged")} commands acknowledged, ` +
        `${total("vanished")} abandoned; heap ${(now.heap / MIB).toFixed(1)} MiB, ` +
        `resident ${Math.round(now.rss / MIB)} MiB, ${now.runners} idle runners, ` +
        `${now.descriptors} other descriptors`,
    );
    checkFiles(`${folder.path}/work`, clients);
    assert.equal(now.succeeded, total("acknowledged"), "audit records and answers differ");
    const temporary = [...Deno.readDirSync(`${folder.path}/temp`)].length;
    assert.equal(temporary, now.runners, "temporary folders are left behind");
    warm ??= now;
    assert.ok(now.heap < warm.heap + 4 * MIB, "the heap grows");
    assert.ok(now.descriptors <= warm.descriptors + 2, "descriptors leak");
  }
}

if (import.meta.main) await soakLockbox({ seconds: Number(Deno.args[0] ?? 30) });
