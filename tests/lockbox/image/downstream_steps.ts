import assert from "node:assert/strict";
import { buildImage } from "../../support/image.ts";
import { until } from "../../support/wait.ts";
import { create, hostFolder, start } from "./deployment.ts";

export async function downstreamSteps(t, base) {
  const context = `${import.meta.dirname}/downstream`;
  await using image = await buildImage({ context, args: { LOCKBOX: base.tag } });
  using host = await hostFolder();
  const env = { LOCKBOX_UID: "4321", LOCKBOX_GID: "8765", APP_TEXT: "two\nlines $HOME" };
  await using container = await create(image, host, { env });
  let server = await start(container, host, "myapp");
  const output = async (command) => {
    const { code, stdout, stderr } = await server.ssh(command);
    assert.deepEqual([code, stderr], [0, ""]);
    return stdout;
  };

  await t.step("downstream: its own user, and its hooks in sorted order", async () => {
    assert.match(await output("id"), /^uid=4321\(myapp\) gid=8765\(myapp\) /);
    assert.equal(await output("cat /jobs/hooks"), "10-a 0 4321\n20-b 0 4321\n9-c 0 4321\n");
    assert.match(server.stderr, /skipping .*off\.sh, which is not executable/);
    assert.equal((await server.ssh("id", { as: "lockbox" })).code, 255);
  });

  await t.step("a plain entry has the container's environment and folders", async () => {
    const seen = JSON.parse(await output("tool env"));
    assert.equal(seen.APP_MODE, `it's "on" #1`);
    assert.equal(seen.APP_TEXT, env.APP_TEXT);
    assert.equal(seen.LD_LIBRARY_PATH, "/opt/tool/lib");
    assert.equal(seen.FROM_HOOK, "yes");
    assert.match(seen.PATH, /^\/opt\/tool\/bin:/);
    assert.deepEqual([seen.HOME, seen.USER], ["/home/myapp", "myapp"]);
    assert.equal(await output("cat /models/small"), "weights\n");
  });

  await t.step("a plain entry's background job outlives the connection", async () => {
    await output("tool job");
    await output("put go");
    await until(async () => (await server.ssh("cat /jobs/result")).stdout === "finished");
  });

  await t.step("an object entry has the jail, a clean environment and its limits", async () => {
    await server.ssh("put note", { input: "mine" });
    assert.equal(await output("jailed-cat note"), "mine");
    for (const path of ["/models/small", "/run/lockbox/environment", "/etc/lockbox/allowed.json"]) {
      assert.match((await server.ssh(`jailed-cat ${path}`)).stderr, /Permission denied/);
    }
    assert.doesNotMatch(await output("jailed-env"), /APP_|LD_LIBRARY_PATH/);
    assert.match((await server.ssh("limited-sleep 60")).stderr, /timed out after 200 ms/);
  });

  await t.step("no upload changes what runs at log-in", async () => {
    const uploads = {
      "script": "echo changed; exit 7\n",
      "preload.cjs": "console.log('changed')",
      "deno.json": "{ not json",
      "package.json": "{ not json",
      ".npmrc": "registry=not a url\n@x:registry=::\n\u0000",
      ".env": "LOCKBOX_ROOT=/",
    };
    for (const [name, input] of Object.entries(uploads)) await server.ssh(`put ${name}`, { input });
    // A plain tool may write to the home folder, so the uploads go there too.
    await output("create-dir .ssh");
    await output("copy-file script .ssh/rc");
    await output("copy-file .env .ssh/environment");
    for (const name of [".bashrc", ".profile"]) await output(`copy-file script ${name}`);
    await output("cp -r . /home/myapp");
    assert.equal(await output("file-exists script"), "true\n");
    assert.equal(await output("cat note"), "mine");
    assert.equal(await output("jailed-cat note"), "mine");

    const ours = ["/etc", "/opt/lockbox", "/usr/local", "/run/lockbox", "/entrypoint.sh"];
    const asUser = ["setpriv", "--reuid=4321", "--regid=8765", "--clear-groups"];
    const writable = await container.exec(
      ...asUser,
      "find",
      ...ours,
      "-writable",
      "!",
      "-type",
      "l",
    );
    assert.equal(writable.stdout, "/run/lockbox/audit\n");
  });

  await t.step("downstream: a second start of the same container", async () => {
    await server.stop();
    server = await start(container, host, "myapp");
    assert.equal(await output("id -un"), "myapp\n");
    assert.equal((await output("cat /jobs/hooks")).match(/10-a/g).length, 2);
    await server.record((record) => record.command === "id");
  });
}
