import assert from "node:assert/strict";
import { until } from "../../support/wait.ts";
import { clientFlags, create, hostFolder, keygen, start } from "./deployment.ts";

const names = (path) => [...Deno.readDirSync(path)].map(({ name }) => name).sort();

export async function startSteps(t, image) {
  await t.step("holds no host key and no test tool", async () => {
    await using container = await image.create();
    const patterns = ["-name", "ssh_host_*", "-o", "-name", "playwright*"];
    const found = await container.exec("find", "/etc", "/opt", "/var", "/root", ...patterns);
    assert.deepEqual([found.code, found.stdout], [0, ""]);
    assert.match((await container.exec("lockbox", "--version")).stdout, /^\d+\.\d+\.\d+/);
  });

  await t.step("serves port 22 with no network, is healthy, and stops on SIGTERM", async () => {
    using host = await hostFolder();
    await using container = await create(image, host);
    assert.deepEqual(Object.keys(image.config.ExposedPorts), ["22/tcp"]);
    assert.equal((await container.health()).code, 1);
    const server = container.start([], { offline: true });
    await server.printed(/Server listening on .* port 22\./);
    const words = [...clientFlags(host), "lockbox@127.0.0.1", "file-exists /"];
    assert.equal((await server.inside("ssh", words)).stdout, "true\n");
    await until(async () => (await server.health()).code === 0, "health");

    await container.exec("sh", "-c", "echo '{' >/etc/lockbox/allowed.json");
    const sick = await server.health();
    assert.equal(sick.code, 1);
    assert.match(sick.stderr, /allowed\.json/);
    const { stdout, stderr } = await server.stop();
    assert.match(stderr, /Received signal 15; terminating/);
    assert.equal(stdout.trim().split("\n").length, 1, "health checks leave no audit record");
    assert.match((await container.health()).stdout, /sshd is not listening/);
  });

  await t.step("makes host keys once, and keeps them across a re-creation", async () => {
    using host = await hostFolder();
    for (const _ of ["created", "created again"]) {
      await using container = await create(image, host);
      const server = await start(container, host);
      assert.equal((await server.ssh("file-exists /")).stdout, "true\n");
      assert.doesNotMatch(server.stderr, /lockbox: |Unable to load/);
    }
    assert.deepEqual(
      names(`${host.path}/host_keys`).filter((name) => !name.endsWith(".pub")),
      ["ssh_host_ecdsa_key", "ssh_host_ed25519_key", "ssh_host_rsa_key"],
    );
  });

  await t.step("uses an existing host_keys folder as it is", async () => {
    using host = await hostFolder();
    const file = `${host.path}/host_keys/ssh_host_ecdsa_key`;
    Deno.writeTextFileSync(`${host.path}/known_hosts`, `box ${await keygen(file, "ecdsa")}`);
    // docker-lockbox's installer gives the whole folder to the user.
    Deno.chownSync(file, 1000, 1000);
    await using container = await create(image, host);
    const server = await start(container, host);
    const flags = ["-o", "StrictHostKeyChecking=yes"];
    assert.equal((await server.ssh("file-exists /", { flags })).stdout, "true\n");
    assert.equal(names(`${host.path}/host_keys`).length, 2);
    assert.equal(Deno.statSync(file).uid, 1000);
    assert.match(server.stderr, /plain commands can read .*ssh_host_ecdsa_key/);
  });

  await t.step("keeps keys in the container when their folder is read-only", async () => {
    using host = await hostFolder();
    const volumes = [`${host.path}/host_keys:/etc/lockbox/host_keys:ro`];
    await using container = await image.create({ volumes });
    const show = () => container.exec("/entrypoint.sh", "cat", "/etc/ssh/ssh_host_ed25519_key.pub");
    const first = await show();
    assert.match(first.stdout, /^ssh-ed25519 /);
    assert.match(first.stderr, /empty and read-only.*\n.*no one can log in until/);
    assert.equal((await show()).stdout, first.stdout);
  });

  await t.step("takes a name and ids that are in use, also on a second start", async () => {
    using host = await hostFolder();
    // Debian has a group video, a user 33 and a group 20.
    const env = { LOCKBOX_USER: "video", LOCKBOX_UID: "33", LOCKBOX_GID: "20" };
    await using container = await create(image, host, { env });
    for (const file of ["first", "second"]) {
      const server = await start(container, host, "video");
      assert.equal((await server.ssh(`put ${file}`, { input: "x" })).code, 0);
      const { uid, gid, mode } = Deno.statSync(`${host.path}/work/${file}`);
      assert.deepEqual([uid, gid, mode & 0o777], [33, 20, 0o664]);
      assert.match((await server.ssh("")).stderr, /^Usage: ssh video@host/);
      assert.equal((await server.ssh("file-exists /", { as: "www-data" })).code, 255);
      await server.stop();
    }
  });

  await t.step("a wrong set-up is named before anything starts", async () => {
    using host = await hostFolder();
    await using container = await create(image, host);
    const hook = "/etc/lockbox/entrypoint.d/a.sh";
    for (
      const [prepare, message] of [
        ["export LOCKBOX_UID=me", /LOCKBOX_UID must be a number.* 'me'/],
        ["export LOCKBOX_USER='a b'", /LOCKBOX_USER must be a letter/],
        ["export LOCKBOX_USER=root", /'root', the name of another account/],
        ["export LOCKBOX_JAIL=maybe", /LOCKBOX_JAIL must be auto or require or off/],
        [`echo '{"a": 1}' >/etc/lockbox/allowed.json`, /\/etc\/lockbox\/allowed\.json.*"a"/],
        [
          `printf '#!/bin/sh\nexit 3\n' >${hook}; chmod +x ${hook}`,
          /a\.sh failed with exit code 3/,
        ],
        [`printf '#!/bin/sh\r\n' >${hook}`, /a\.sh, which has Windows line endings/],
      ]
    ) {
      const done = await container.exec("sh", "-c", `${prepare}; /entrypoint.sh echo started`);
      assert.match(done.stderr, message);
      assert.deepEqual([done.code, done.stdout], [1, ""]);
    }
  });

  await t.step("the user gets the groups that the engine adds", async () => {
    using host = await hostFolder();
    await using container = await create(image, host);
    const words = ["setpriv", "--groups", "0,video,render,5432", "/entrypoint.sh"];
    const groups = (await container.exec(...words, "id", "-Gn", "lockbox")).stdout.split(/\s/);
    const joined = ["root", "video", "render", "host5432"].filter((name) => groups.includes(name));
    assert.deepEqual(joined, ["video", "render", "host5432"]);
  });

  await t.step("id 0 never becomes the user's", async () => {
    using host = await hostFolder();
    const env = { LOCKBOX_UID: "0", LOCKBOX_GID: "0" };
    await using container = await create(image, host, { env });
    const { stdout, stderr } = await container.exec("/entrypoint.sh", "id", "lockbox");
    assert.match(stdout, /^uid=1000\(lockbox\) gid=1000/);
    assert.match(stderr, /LOCKBOX_UID is 0, but commands never run as root/);
  });
}
