import assert from "node:assert/strict";
import { dirname, relative } from "@std/path";
import { launch } from "../../support/system.ts";
import { until } from "../../support/wait.ts";
import { clientFlags, create, hostFolder, start } from "./deployment.ts";

const CASES = new URL("../cases.json", import.meta.url);
/** The root, and the neighbours that the cases try to reach. */
const FOLDERS = ["work", "outside", "work2"];

function* walk(folder) {
  for (const entry of Deno.readDirSync(folder)) {
    const path = `${folder}/${entry.name}`;
    yield { ...entry, path };
    if (entry.isDirectory) yield* walk(path);
  }
}

function plant(base, tree) {
  for (const folder of FOLDERS) {
    for (const { name } of [...Deno.readDirSync(`${base}/${folder}`)]) {
      Deno.removeSync(`${base}/${folder}/${name}`, { recursive: true });
    }
  }
  for (const [name, value] of Object.entries(tree)) {
    const path = `${base}/work/${name}`;
    Deno.mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
    if (value.startsWith("-> ")) Deno.symlinkSync(value.slice(3), path);
    else if (!name.endsWith("/")) Deno.writeTextFileSync(path, value);
  }
  for (
    const { path, isFile, isSymlink } of FOLDERS.flatMap((name) => [...walk(`${base}/${name}`)])
  ) {
    if (isSymlink) continue;
    Deno.chownSync(path, 1000, 1000);
    Deno.chmodSync(path, isFile ? 0o644 : 0o755);
  }
}

function snapshot(base) {
  const entries = FOLDERS.flatMap((folder) => [...walk(`${base}/${folder}`)]);
  return Object.fromEntries(entries.map(({ path, isDirectory, isSymlink }) => {
    const name = relative(`${base}/work`, path);
    if (isDirectory) return [`${name}/`, ""];
    return [name, isSymlink ? `-> ${Deno.readLinkSync(path)}` : Deno.readTextFileSync(path)];
  }));
}

/** File facts as values, with only the type of those that depend on the machine. */
function stable(stdout) {
  if (!/^\[?\{"/.test(stdout)) return stdout;
  const value = JSON.parse(stdout);
  for (const entry of [value].flat()) {
    assert.deepEqual([entry.owner, entry.group], ["lockbox", "lockbox"]);
    for (const key of ["modified", "owner", "group", ...entry.isDir ? ["size", "links"] : []]) {
      entry[key] = Number.isInteger(entry[key]) ? "int" : "str";
    }
  }
  return value;
}

export async function conformanceSteps(t, image) {
  await t.step("the conformance cases", async () => {
    const suite = JSON.parse(Deno.readTextFileSync(CASES));
    using host = await hostFolder();
    const { path } = host;
    Deno.writeTextFileSync(`${path}/allowed.json`, JSON.stringify(suite.allowed));
    const volumes = [`${path}/allowed.json:/etc/lockbox/allowed.json:ro`];
    for (const name of FOLDERS.slice(1)) {
      Deno.mkdirSync(`${path}/${name}`);
      Deno.chownSync(`${path}/${name}`, 1000, 1000);
      volumes.push(`${path}/${name}:/${name}`);
    }
    await using container = await create(image, host, { volumes });
    const server = await start(container, host);
    const flags = ["-S", `${path}/control`];
    const target = ["-p", `${server.port}`, "lockbox@127.0.0.1"];
    await using _shared = launch("ssh", [...clientFlags(host, { flags }), "-M", "-N", ...target]);
    await until(() => [...Deno.readDirSync(path)].some(({ name }) => name === "control"));

    assert.ok(suite.cases.length > 0);
    for (const { command, stdin = "", tree, expect } of suite.cases) {
      plant(path, { ...suite.tree, ...tree });
      const before = snapshot(path);
      const { code, stdout, stderr } = await server.ssh(command, { input: stdin, flags });
      const after = snapshot(path);
      const changes = Object.fromEntries(
        Object.keys({ ...before, ...after }).filter((name) => before[name] !== after[name])
          .map((name) => [name, after[name] ?? null]),
      );
      const seen = { command, code, stdout: stable(stdout), stderr, changes };
      assert.deepEqual(seen, { ...seen, ...expect });
    }
  });
}
