import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { freePort, launch, run } from "../../support/system.ts";
import { clientFlags, create, hostFolder, keygen, start } from "./deployment.ts";

export async function loginSteps(t, image) {
  using host = await hostFolder();
  await using container = await create(image, host);
  const server = await start(container, host);

  await t.step("only the user, and only with an authorized key", async () => {
    await keygen(`${host.path}/other`);
    for (const options of [{ key: "other" }, { as: "root" }]) {
      const { code, stderr } = await server.ssh("file-exists /", options);
      assert.match(stderr, /Permission denied \(publickey\)\./);
      assert.equal(code, 255);
    }
  });

  await t.step("authorized_keys is read at each log-in, however it was saved", async () => {
    const text = Deno.readTextFileSync(`${host.path}/other.pub`) +
      Deno.readTextFileSync(`${host.path}/key.pub`);
    for (const encoding of ["utf16le", "utf8"]) {
      const bytes = Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, encoding);
      Deno.writeFileSync(`${host.path}/authorized_keys`, bytes);
      assert.equal((await server.ssh("file-exists /", { key: "other" })).stdout, "true\n");
    }
  });

  await t.step("no terminal, subsystem or forwarding", async () => {
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    // The container can reach this socket, so only sshd's refusal is in the way.
    using socket = Deno.listen({ transport: "unix", path: `${host.path}/work/socket` });
    Deno.chmodSync(socket.addr.path, 0o777);
    const strict = ["-o", "ExitOnForwardFailure=yes"];
    for (
      const [command, flags, message] of [
        ["list-files", ["-tt"], /PTY allocation request failed/],
        ["sftp", ["-s"], /subsystem request failed/],
        ["", ["-W", `127.0.0.1:${listener.addr.port}`], /administratively prohibited/],
        ["list-files", [...strict, "-R", `${freePort()}:${host.path}/none`], /forwarding failed/],
        ["list-files", [...strict, "-R", `/work/back:${host.path}/none`], /forwarding failed/],
      ]
    ) {
      const { code, stderr } = await server.ssh(command, {
        flags: [...flags, "-o", "LogLevel=INFO"],
      });
      assert.match(stderr, message);
      assert.equal(code, 255);
    }

    const local = `${host.path}/local`;
    const flags = ["-v", "-N", "-L", `${local}:/work/socket`, "-p", `${server.port}`];
    await using client = launch("ssh", [...clientFlags(host, { flags }), "lockbox@127.0.0.1"]);
    await client.printed(/Entering interactive session/);
    using connection = await Deno.connect({ transport: "unix", path: local });
    await server.printed(/refused streamlocal port forward/);
    assert.equal(await connection.read(new Uint8Array(1)), null);

    const settings = (await container.exec("/usr/sbin/sshd", "-T")).stdout;
    for (const name of ["allowagentforwarding", "x11forwarding", "permittunnel"]) {
      assert.match(settings, new RegExp(`^${name} no$`, "m"));
    }
    assert.doesNotMatch(settings, /^acceptenv/m);
  });

  await t.step("audit records reach the container's log, and not the client", async () => {
    const stored = await server.ssh("put 'a b.txt'", { input: "hello" });
    assert.deepEqual([stored.stdout, stored.stderr], ["", ""]);
    const { args, result, bytesIn, key } = await server.record((r) => r.command === "put");
    assert.deepEqual([args, result, bytesIn], [["a b.txt"], "ok", 5]);
    const listed = await run("ssh-keygen", ["-lf", `${host.path}/key.pub`]);
    assert.equal(key, listed.stdout.split(" ")[1]);
    assert.equal((await server.ssh("bash")).stderr, "Error: 'bash' not allowed\n");
    assert.equal((await server.record((r) => r.command === "bash")).result, "refused");
  });
}
