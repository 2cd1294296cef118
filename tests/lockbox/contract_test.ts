/** What a client sees is the same through `lockbox serve` and through sshd with `lockbox shell`. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { testWith } from "../support/programs.ts";
import { run } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { SSH, sshArguments, startServe, startSshd } from "./ssh.ts";
import { alive, MAIN, recordsIn, site, snapshot, TREE, treeIn } from "./support.ts";

async function forceShell(place) {
  const { denoDir } = JSON.parse((await run(Deno.execPath(), ["info", "--json"])).stdout);
  const env = Object.entries({ ...place.env, DENO_DIR: denoDir }).map(([k, v]) => `${k}='${v}'`);
  const shell = `'${Deno.execPath()}' run -qA --unstable-lazy-dynamic-imports '${MAIN}' shell` +
    ` --audit-log ${place.path}/audit.jsonl`;
  return await startSshd(place, `exec env ${env.join(" ")} ${shell}`);
}

for (
  const [name, start, programs] of [
    ["serve", startServe, SSH],
    ["sshd", forceShell, { ...SSH, sshd: "openssh-server" }],
  ]
) {
  testWith(programs, `the ssh client against ${name}`, async (t) => {
    using place = site({ "a.txt": "alpha\n" }, { sh: "/bin/sh" });
    await using server = await start(place);
    const records = () => recordsIn(`${place.path}/audit.jsonl`);
    const answer = async (command, options) => {
      const { code, stdout, stderr } = await server.ssh(command, options).exited;
      return [code, stdout, stderr];
    };
    const piped = (command) =>
      new Deno.Command("ssh", {
        args: [...sshArguments(server), command],
        stdin: "piped",
        stdout: "piped",
        stderr: "null",
      }).spawn();

    await t.step("commands, refusals and their audit records", async () => {
      assert.deepEqual(await answer("get a.txt"), [0, "alpha\n", ""]);
      assert.deepEqual(await answer("id"), [1, "", "Error: 'id' not allowed\n"]);
      const line = "sh -c 'cat; echo oops >&2; exit 42'";
      assert.deepEqual(await answer(line, { input: "in" }), [42, "in", "oops\n"]);
      assert.match((await answer("", { options: ["-T"] }))[2], /^Usage: ssh lockbox@host/);
      const key = (await run("ssh-keygen", ["-lf", server.key])).stdout.split(" ")[1];
      assert.deepEqual(
        records().map((record) => [record.key, record.address, record.command, record.result]),
        [["get", "ok"], ["id", "refused"], ["sh", "failed"], ["", "refused"]]
          .map((rest) => [key, "127.0.0.1", ...rest]),
      );
    });

    await t.step("large transfers arrive whole, also across a change of keys", async () => {
      const input = Array.from({ length: 2_000_000 }, (_, index) => index).join("\n");
      const hash = (text) => createHash("sha256").update(text).digest("hex");
      const options = ["-o", "RekeyLimit=4M"];
      assert.deepEqual(await answer("put big", { input, options }), [0, "", ""]);
      assert.equal((await answer("file-hash big"))[1], `${hash(input)}\n`);
      assert.equal(hash((await answer("get big", { options }))[1]), hash(input));
      const [code, ...both] = await answer("sh -c 'cat big & cat big >&2; wait'");
      assert.deepEqual([code, ...both.map(hash)], [0, hash(input), hash(input)]);
      assert.equal((await answer("put no/such", { input }))[0], 1);
      Deno.removeSync(`${place.root}/big`);
    });

    await t.step("a dropped upload leaves the old file whole, and no litter", async () => {
      for (const command of ["put a.txt", "append-file a.txt"]) {
        const count = records().length;
        const client = piped(command);
        const writer = client.stdin.getWriter();
        // More than the windows and pipes hold, so the server is writing by now.
        await writer.write(new Uint8Array(12_000_000));
        client.kill("SIGKILL");
        await Promise.allSettled([client.output(), writer.abort()]);
        assert.equal((await until(() => records()[count])).reason, "cancelled");
        assert.deepEqual(snapshot(place.root), { "a.txt": "alpha\n" });
      }
    });

    await t.step("a lost client ends the process tree", async () => {
      await using client = server.ssh(`sh -c '${TREE}'`);
      const pids = await treeIn(place.root);
      client.kill("SIGKILL");
      await until(() => !pids.some(alive));
    });

    await t.step("a client that stops reading holds the command back", async () => {
      const client = piped("sh -c 'cat /dev/zero'");
      const reader = client.stdout.getReader();
      await reader.read();
      for (let round = 0; round < 3; round++) await answer("sh -c true");
      client.kill("SIGKILL");
      await Promise.allSettled([client.status, reader.cancel(), client.stdin.close()]);
      const record = await until(() => records().find(({ args }) => args[1] === "cat /dev/zero"));
      assert.ok(record.bytesOut < 10_000_000, `${record.bytesOut}`);
    });
  });
}
