/** What each way of shipping must be able to do, from outside the checkout. */
import assert from "node:assert/strict";
import { authorize, sshArguments } from "../../bench/lockbox/openssh.ts";
import { copyOfTroupe, emptyFolder, succeeded } from "../cli/support.ts";
import { freePort } from "../support/system.ts";

export const PROGRAMS = { git: "git", ssh: "openssh-client", "ssh-keygen": "openssh-client" };

/** What a clone has, as far as shipping goes. `@std` is on the stand-ins, which need no registry. */
export function clone() {
  const copy = copyOfTroupe([
    ...["deno.json", "deno.lock", "package.json", "LICENSE", ".gitignore"],
    ...["mod.ts", "src", "lockbox", "scripts"],
  ]);
  copy.editJson("deno.json", ({ imports }) => {
    for (const name of Object.keys(imports).filter((key) => key.startsWith("@std/"))) {
      imports[name] = `./src/compat/${name.slice("@std/".length).replaceAll("/", "_")}.ts`;
    }
  });
  return copy;
}

const isolated = (place) =>
  `import { service } from "@troupe/mesh";
import { isolate } from "@troupe/mesh/isolate";
export const apart = isolate(
  service({
    name: "${place}",
    start: () => ({
      who: () => ({ pid: Deno.pid, env: Deno.permissions.querySync({ name: "env" }).state }),
    }),
  }),
  { module: import.meta.url, in: "${place}" },
);\n`;

const BOX = `import { lockboxService } from "@troupe/mesh/lockbox";
export const box = lockboxService({ root: "files", allowed: { sort: "/usr/bin/sort" } });\n`;

/** Starts an application by `command`, on an admin port of its own. */
async function open(project, command) {
  const address = `127.0.0.1:${freePort()}`;
  const app = project.start(command, { env: { ADMIN_ADDR: address } });
  await Promise.race([app.printed(/"message":"ready"/), app.exited.then(assertStillRuns)])
    .catch(async (error) => {
      await app[Symbol.asyncDispose]();
      throw error;
    });
  return Object.assign(app, {
    address,
    call: async (...words) =>
      JSON.parse(succeeded(await project.troupe("call", "--addr", address, ...words))),
    async stop() {
      app.kill("SIGTERM");
      succeeded(await app.exited);
    },
  });
}

function assertStillRuns({ stderr }) {
  assert.match(stderr, /"message":"ready"/);
}

async function generated(project) {
  succeeded(await project.deno("task", "troupe", "generate"));
  return [Deno.execPath(), "run", "-P", "main.ts"];
}

/** Runs a mesh, isolated services, the dashboard and a lockbox in a new project. */
export async function exerciseProject(project, prepare = generated) {
  project.write("services/worker.ts", isolated("worker"));
  await using narrow = await open(project, await prepare(project));
  assert.equal(await narrow.call("hello", "greet", '"Ada"'), "Hello, Ada!");
  assert.deepEqual(await narrow.call("worker", "who"), { pid: narrow.pid, env: "prompt" });
  const get = async (path) => {
    const response = await fetch(new URL(path, `http://${narrow.address}`));
    assert.equal(response.status, 200, path);
    return await response.text();
  };
  const [, script] = (await get("/")).match(/<script[^>]* src="([^"]+)"/);
  assert.match(await get(script), /\bimport\b/);
  assert.match(await get("/metrics"), /service="hello"/);
  await narrow.stop();

  project.write("services/process.ts", isolated("process"));
  project.write("services/box.ts", BOX);
  project.write("files/names", "b\na\n");
  project.editJson("deno.json", ({ permissions }) => permissions.default = { all: true });
  await using wide = await open(project, await prepare(project));
  const { pid, env } = await wide.call("process", "who");
  assert.deepEqual([pid === wide.pid, env], [false, "prompt"]);
  assert.equal((await wide.call("lockbox", "run", '{"command":"sort names"}')).stdout, "a\nb\n");
  await wide.stop();
}

/** Runs an allowed program through the `lockbox` command's SSH server. */
export async function exerciseLockbox(command, env) {
  using dir = emptyFolder({ env });
  dir.write("root/names", "b\na\n");
  dir.write("allowed.yaml", "sort: /usr/bin/sort\n");
  await authorize(dir.path);
  await using server = dir.start([
    ...[...command, "serve", "--port=0", "--root=root", "--allowed=allowed.yaml"],
    ...["--authorized-keys=authorized_keys", "--host-keys=host_keys"],
  ]);
  const [, port] = await server.printed(/listening.*?port\W+(\d+)/);
  const ssh = ["ssh", ...sshArguments({ key: `${dir.path}/key`, port: Number(port) })];
  assert.equal(succeeded(await dir.start([...ssh, "sort names"]).exited), "a\nb");
  server.kill("SIGTERM");
  succeeded(await server.exited);
}
