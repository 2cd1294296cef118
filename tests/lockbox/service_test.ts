import assert from "node:assert/strict";
import { lockboxService, sshService } from "../../lockbox/mod.ts";
import { Mesh } from "../../mod.ts";
import { setAuditSink } from "../../src/log/audit.ts";
import { testWith } from "../support/programs.ts";
import { run } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { keygen, SSH, sshArguments } from "./ssh.ts";
import { alive, site, snapshot, TREE, treeIn } from "./support.ts";

async function started(...services) {
  setAuditSink(() => {});
  const mesh = new Mesh({ log: { level: "silent" } });
  await mesh.add(...services);
  await mesh.start();
  return mesh;
}

Deno.test("the service offers every file operation", async () => {
  using place = site();
  const lockbox = lockboxService({ root: place.root });
  await using mesh = await started(lockbox);
  const ask = (handler, message) => mesh.ref(lockbox).ask(handler, message);
  await ask("createDir", "d/e");
  await ask("put", { path: "d/a", data: "al" });
  await ask("appendFile", { path: "d/a", data: new TextEncoder().encode("pha") });
  await ask("copyFile", { from: "d/a", to: "b" });
  await ask("moveFile", { from: "b", to: "c" });
  assert.deepEqual((await ask("listFiles", "")).map(({ name }) => name), ["c", "d"]);
  assert.deepEqual(await ask("searchFiles", "*/a"), [{ path: "d/a", isDir: false }]);
  assert.deepEqual([await ask("readText", "c"), (await ask("read", "c")).length], ["alpha", 5]);
  assert.deepEqual([(await ask("fileInfo", "c")).size, await ask("diskUsage", "")], [5, 10]);
  assert.match(await ask("fileHash", "c"), /^8ed3f6ad/);
  await assert.rejects(ask("read", "../outside/note.txt"), { code: "outside-root" });
  await ask("removeFile", "c");
  await ask("removeDir", { path: "d", recursive: true });
  assert.deepEqual([await ask("fileExists", "c"), snapshot(place.root)], [false, {}]);
});

Deno.test("a slow command blocks no other, and ends when its caller gives up", async () => {
  using place = site();
  const lockbox = lockboxService({ root: place.root, allowed: { sh: "/bin/sh" } });
  await using mesh = await started(lockbox);
  const box = mesh.ref(lockbox);
  const caller = new AbortController();
  const slow = assert.rejects(
    box.ask("run", { command: ["sh", "-c", TREE] }, { signal: caller.signal }),
  );
  const pids = await treeIn(place.root);
  assert.equal((await box.ask("run", { command: "sh", input: "echo hi" })).stdout, "hi\n");
  caller.abort();
  await slow;
  await until(() => !pids.some(alive));
});

testWith(SSH, "the SSH server runs on any mesh, and leaves nothing behind", async () => {
  using place = site({ "a.txt": "alpha" });
  const key = `${place.path}/key`;
  await keygen(key);
  assert.throws(() => sshService({ root: place.root }), /authorizedKeys must be a path/);
  const ssh = sshService({
    root: place.root,
    allowed: { cat: "/bin/cat" },
    authorizedKeys: `${key}.pub`,
    hostKeys: `${place.path}/host_keys`,
    user: "myapp",
    port: 0,
  });
  await using mesh = await started(ssh);
  const { hostname, port } = await mesh.ref(ssh).ask("address");
  assert.equal(hostname, "127.0.0.1");
  for (const cipher of ["aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "aes128-ctr"]) {
    const args = sshArguments({ port, key, user: "myapp", options: ["-c", cipher] });
    assert.equal((await run("ssh", [...args, "cat a.txt"])).stdout, "alpha", cipher);
  }
});

Deno.test("sshService refuses a port that is none", () => {
  const options = { root: "work", authorizedKeys: "keys", hostKeys: "host_keys", port: NaN };
  assert.throws(() => sshService(options), /port must be a whole number from 0 to 65535/);
});
