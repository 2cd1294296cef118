import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:net";
import { promisify } from "node:util";
import ssh2 from "ssh2";
import { testWith } from "../support/programs.ts";
import { freePort, launchDeno, run } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { keygen, SSH, sshArguments, startServe } from "./ssh.ts";
import { alive, MAIN, recordsIn, site, TREE, treeIn } from "./support.ts";

const SH = { sh: "/bin/sh" };

/** Resolves when the server has closed the connection. */
function hungUp(connection) {
  return connection.readable.pipeTo(new WritableStream()).catch(() => {});
}

testWith(SSH, "serve lets in listed keys only, and offers nothing but commands", async (t) => {
  using place = site({ "a.txt": "alpha" }, { env: "/usr/bin/env" });
  await using server = await startServe(place);
  const file = `${place.path}/authorized_keys`;
  const first = Deno.readTextFileSync(file);
  const list = (...lines) => Deno.writeTextFileSync(file, `${first}${lines.join("\n")}\n`);
  const attempt = (options) => server.ssh("get a.txt", options).exited;
  const admits = async (options) => (await attempt(options)).stdout === "alpha";
  const [ecdsa, rsa] = [`${place.path}/ecdsa`, `${place.path}/rsa`];
  const lines = await Promise.all([keygen(ecdsa, "ecdsa", "-b521"), keygen(rsa, "rsa", "-b2048")]);

  await t.step("the key file is read again when it changes", async () => {
    assert.equal(await admits({ key: ecdsa }), false);
    await until(() => recordsIn(`${place.path}/audit.jsonl`).some((r) => r.action === "login"));
    list(...lines.map((line) => `restrict,no-pty ${line}`));
    assert.ok(await admits({ key: ecdsa }) && await admits({ key: rsa }));
    assert.equal(await admits({ user: "root" }), false);
    Deno.removeSync(file);
    assert.equal(await admits(), false);
  });

  await t.step("a restriction that is not enforced keeps its key out", async () => {
    list(`command="get b.txt" ${lines[0]}`, lines[1]);
    assert.equal(await admits({ key: ecdsa }), false);
    await server.process.printed(/line 2 is refused: its option \\?"command\\?" is not enforced/);
  });

  await t.step("weak algorithms and passwords are not offered", async () => {
    for (
      const option of [
        "Ciphers=aes128-cbc",
        "KexAlgorithms=diffie-hellman-group14-sha1",
        "MACs=hmac-sha1",
        "PubkeyAcceptedAlgorithms=ssh-rsa",
        "PreferredAuthentications=password,keyboard-interactive",
      ]
    ) {
      const options = ["-o", option, "-o", "Ciphers=aes128-ctr", "-o", "LogLevel=INFO"];
      const { stderr } = await attempt({ key: rsa, options });
      assert.match(stderr, /Permission denied \(publickey\)|no matching/, option);
    }
  });

  await t.step("a listed key with another's signature is refused", async () => {
    const listed = ssh2.utils.parseKey(Deno.readTextFileSync(server.key));
    for (const signature of [Buffer.alloc(64), listed.sign(Buffer.from("something else"))]) {
      class Agent extends ssh2.BaseAgent {
        getIdentities = (done) => done(null, [listed]);
        sign = (_key, _data, _options, done) => done(null, signature);
      }
      const client = new ssh2.Client();
      let outcome;
      client.on("ready", () => (outcome = "in", client.end()));
      client.on("error", ({ level }) => outcome = level);
      client.connect({
        host: "127.0.0.1",
        port: server.port,
        username: "lockbox",
        agent: new Agent(),
      });
      await new Promise((resolve) => client.on("close", resolve));
      assert.equal(outcome, "client-authentication");
    }
  });

  await t.step("no terminal, subsystem, environment or forwarding", async () => {
    const said = async (command, ...options) => {
      const { stdout, stderr } = await server.ssh(command, { options }).exited;
      return stdout + stderr;
    };
    assert.match(await said("env", "-tt"), /PTY allocation request failed/);
    assert.match(await said("sftp", "-s"), /subsystem request failed/);
    assert.match(await said("env", "-A", "-o", "SetEnv=SENT=1"), /^(?![^]*(SENT|SSH_))[^]*PATH=/);
    assert.match(await said("", "-W", `127.0.0.1:${server.port}`), /forwarding failed/);
    const remote = [
      "-o",
      "ExitOnForwardFailure=yes",
      "-R",
      `${freePort()}:127.0.0.1:${server.port}`,
    ];
    assert.match(await said("env", ...remote), /remote port forwarding failed/);
  });

  await t.step("log-in attempts are limited", async () => {
    const keys = Array.from({ length: 12 }, (_, index) => `${place.path}/other${index}`);
    await Promise.all(keys.map((key) => keygen(key)));
    const offering = (count) => ({ options: keys.slice(0, count).flatMap((key) => ["-i", key]) });
    assert.deepEqual([await admits(offering(9)), await admits(offering(12))], [true, false]);
  });
});

testWith(SSH, "serve bounds connections and the time to log in, and survives noise", async () => {
  using place = site({ "a.txt": "alpha" }, SH);
  const connect = ({ port }) => Deno.connect({ hostname: "127.0.0.1", port });
  {
    await using server = await startServe(place, ["--login-timeout=100"]);
    await hungUp(await connect(server));
  }
  await using server = await startServe(place, ["--max-connections=1", "--stop-timeout=0"]);
  for (const text of ["GET / HTTP/1.1\r\n\r\n", `SSH-2.0-x\r\n${"\xff".repeat(64)}`]) {
    const noisy = await connect(server);
    await noisy.write(new TextEncoder().encode(text));
    await noisy.closeWrite();
    await hungUp(noisy);
  }
  const idle = hungUp(await connect(server));
  await using _busy = server.ssh(`sh -c '${TREE}'`);
  await Promise.all([idle, treeIn(place.root)]);
  assert.equal((await server.ssh("get a.txt").exited).code, 255);
});

testWith(SSH, "one connection runs many commands, until its key is taken away", async () => {
  using place = site({ "a.txt": "alpha" }, SH);
  await using server = await startServe(place);
  const shared = ["-S", `${place.path}/control`];
  await using master = server.ssh("", { options: [...shared, "-M", "-N"] });
  await until(() => [...Deno.readDirSync(place.path)].some(({ name }) => name === "control"));
  // It has no key of its own to fall back on.
  const ssh = (command) => server.ssh(command, { options: shared, key: "/dev/null" });
  for (let round = 0; round < 20; round++) {
    assert.equal((await ssh("get a.txt").exited).stdout, "alpha");
  }
  Deno.writeTextFileSync(`${place.path}/authorized_keys`, "");
  assert.equal((await ssh("get a.txt").exited).stdout, "");
  assert.equal((await master.exited).code, 255);
  const last = recordsIn(`${place.path}/audit.jsonl`).findLast((r) => r.action === "command");
  assert.deepEqual([last.command, last.result], ["get a.txt", "refused"]);
});

testWith(SSH, "a name that is not UTF-8 is refused, not stored under another", async () => {
  using place = site();
  await using server = await startServe(place);
  const script = String.raw`ssh "$@" "$(printf 'put caf\351')" </dev/null`;
  const { code, stderr } = await run("sh", ["-c", script, "-", ...sshArguments(server)]);
  assert.deepEqual([code, stderr], [1, "Error: invalid command syntax: not UTF-8\n"]);
  assert.deepEqual([...Deno.readDirSync(place.root)], []);
  assert.equal(recordsIn(`${place.path}/audit.jsonl`)[0].result, "refused");
});

testWith(SSH, "output waits while keys change, however wide the client's window", async () => {
  using place = site({}, SH);
  await using server = await startServe(place);
  const sock = connect(server.port, "127.0.0.1");
  const client = new ssh2.Client().on("error", () => {});
  client.connect({ sock, username: "lockbox", privateKey: Deno.readTextFileSync(server.key) });
  await once(client, "ready");
  const script = "until test -e go; do sleep 0.02; done; head -c 1 /dev/zero; touch writing;" +
    "head -c 100000000 /dev/zero";
  const channel = await promisify(client.exec).call(client, `sh -c '${script}'`);
  client._protocol.channelWindowAdjust(channel.outgoing.id, 2 ** 30);
  // The client starts a key exchange, and never hears the server's answer.
  sock.removeAllListeners("data");
  client._protocol.rekey();
  await once(sock, "data");
  Deno.writeTextFileSync(`${place.root}/go`, "");
  await until(() => [...Deno.readDirSync(place.root)].some(({ name }) => name === "writing"));
  // Time for it to write, measured by another client that moves more than the bound below.
  assert.equal((await server.ssh("sh -c 'head -c 30000000 /dev/zero'").exited).code, 0);
  sock.destroy();
  const records = () => recordsIn(`${place.path}/audit.jsonl`);
  const { bytesOut } = await until(() => records().find(({ args }) => args[1] === script));
  assert.ok(bytesOut > 0 && bytesOut < 2_000_000, `${bytesOut}`);
});

testWith(SSH, "at SIGTERM, running commands finish until the deadline", async () => {
  using place = site({}, SH);
  await using server = await startServe(place, ["--stop-timeout=3000"]);
  await using quick = server.ssh(
    "sh -c 'echo up; until test -e go; do sleep 0.02; done; echo done'",
  );
  await using stuck = server.ssh(`sh -c '${TREE}'`);
  const [pids] = await Promise.all([treeIn(place.root), quick.printed(/up/)]);
  server.process.kill("SIGTERM");
  await until(() =>
    Deno.connect({ hostname: "127.0.0.1", port: server.port }).then((c) => c.close(), () => true)
  );
  Deno.writeTextFileSync(`${place.root}/go`, "");
  assert.deepEqual(await quick.exited, { code: 0, signal: null, stdout: "up\ndone\n", stderr: "" });
  const { code, stderr } = await stuck.exited;
  assert.deepEqual([code, stderr], [1, "Error: the lockbox is shutting down\n"]);
  assert.equal((await server.process.exited).code, 0);
  assert.deepEqual(pids.filter(alive), []);
});

testWith(SSH, "host keys are made once, and OpenSSH's are used as they are", async () => {
  using place = site();
  const folder = `${place.path}/host_keys`;
  const scan = async () => {
    await using server = await startServe(place);
    const args = ["-t", "ed25519,ecdsa,rsa", "-p", `${server.port}`, "127.0.0.1"];
    return (await run("ssh-keyscan", args)).stdout.match(/\S+ AAAA\S+/g).sort();
  };
  const [made] = await scan();
  const file = `${folder}/ssh_host_ed25519_key`;
  assert.equal(Deno.statSync(file).mode & 0o777, 0o600);
  assert.equal((await run("ssh-keygen", ["-yf", file])).stdout.trim(), made);
  const others = await Promise.all(
    ["ecdsa", "rsa"].map((type) => keygen(`${folder}/ssh_host_${type}_key`, type, "-C", "")),
  );
  assert.deepEqual(await scan(), [made, ...others].sort());

  const lockbox = (...args) => {
    const keys = ["--host-keys", folder, "--authorized-keys", `${place.path}/authorized_keys`];
    return launchDeno(MAIN, [args[0], ...keys, ...args.slice(1)], { env: place.env }).exited;
  };
  assert.match((await lockbox("check")).stdout, /1 usable in[^]*Host key +ssh-ed25519 SHA256:/);
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const fails = async (expected, ...flags) => {
    const { code, stderr } = await lockbox("serve", `--port=${taken.addr.port}`, ...flags);
    assert.equal(code, 1);
    assert.match(stderr, expected);
  };
  await fails(/the port is in use/);
  await fails(/inside the root/, "--host-keys", `${place.root}/keys`);
  await fails(/there is no such file/, "--authorized-keys", `${place.path}/nope`);
  Deno.writeTextFileSync(file, "damaged");
  await fails(/must be a private key with no passphrase/);
});
