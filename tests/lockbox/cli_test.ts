import assert from "node:assert/strict";
import { ROOT, run } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { alive, MAIN, NO_JAIL, recordsIn, RUN_MAIN, shell, site, TREE, treeIn } from "./support.ts";

const SH = "/bin/sh";
const lockbox = (args, env) => run(Deno.execPath(), [...RUN_MAIN, ...args], { env });

Deno.test("help and the version go to stdout, and wrong usage exits with 2", async () => {
  assert.match((await lockbox(["--help"])).stdout, /shell.*\n.*serve.*\n.*check.*\n.*installer/);
  assert.match((await lockbox(["help", "serve"])).stdout, /--host-keys DIR +LOCKBOX_HOST_KEYS/);
  assert.match((await lockbox(["--version"])).stdout, /^\d+\.\d+\.\d+\n$/);
  for (
    const [args, expected, env] of [
      [[], /^Usage/],
      [["srve"], /unknown command 'srve'/],
      [["shell", "--port=1"], /unknown option '--port'/],
      [["shell", "x"], /unexpected argument 'x'/],
      [["shell", "--root"], /--root needs a value/],
      [["check", "--max-upload", "lots"], /--max-upload must be a size/],
      [["check", "--port", "70000"], /--port must be a whole number from 0 to 65535/],
      [["check"], /LOCKBOX_JAIL must be auto or require or off/, { LOCKBOX_JAIL: "yes" }],
    ]
  ) {
    const { code, stdout, stderr } = await lockbox(args, env);
    assert.deepEqual([code, stdout], [2, ""]);
    assert.match(stderr, expected);
  }
});

Deno.test("check prints the walls, and warns of entries that cannot work", async () => {
  const gpu = { path: SH, env: { LD_LIBRARY_PATH: "/opt/lib" }, jail: false, maxOutput: 9 };
  const cat = { path: "/bin/cat", read: ["/no/models"] };
  using place = site({}, { cat, gpu, gone: "/no/such", put: SH });
  const { code, stdout, stderr } = await lockbox(["check"], place.env);
  assert.equal(code, 0);
  assert.match(stdout, /Permissions +--allow-run=\/bin\/cat --allow-read=TEMP --allow-write=TEMP/);
  assert.match(stdout, /unrestricted run, to pass on LD_LIBRARY_PATH\n +Jail +off/);
  if (!NO_JAIL) assert.match(stdout, /Jail +Landlock \d+;.*no network/);
  assert.match(
    stderr,
    /'cat' is not given \/no\/models[^]*'gone' cannot run[^]*'put' is a file operation/,
  );
  const bad = await lockbox(["check", "--audit-log", `${place.path}/no/log`], place.env);
  assert.equal(bad.code, 1);
  assert.match(bad.stderr, /Cannot write the audit log/);
});

Deno.test("shell names the user, and tells a client no host path", async () => {
  using place = site({}, { x: 1 });
  const env = { SSH_CONNECTION: "127.0.0.1 1 127.0.0.1 22", LOCKBOX_USER: "myapp" };
  const { code, stderr } = await shell(place, "list-files", { env }).exited;
  assert.equal(code, 1);
  assert.match(stderr, /^Error: Invalid allowlist allowed.json: "x" must be[^/]*$/);
  Deno.writeTextFileSync(place.env.LOCKBOX_ALLOWED, "{}");
  assert.match((await shell(place, " ", { env }).exited).stderr, /^Usage: ssh myapp@host/);
});

Deno.test("a root that holds the code which runs at log-in is refused", async () => {
  using place = site({}, { cat: "/bin/cat" });
  const code = await lockbox(["check", "--root", ROOT], place.env);
  assert.match(code.stderr, /^Error: The lockbox code .* is inside the root/);
  const script = `import { Lockbox } from "${ROOT}/lockbox/lockbox.ts";
    Deno.env.set("DENO_DIR", "${place.root}/cache");
    await Lockbox.open({ root: "${place.root}" });`;
  const cache = await run(Deno.execPath(), ["eval", script]);
  assert.match(cache.stderr, /The Deno cache .* is inside the root/);
});

Deno.test("shell refuses a root that holds the user's home, and check warns of it", async () => {
  using place = site({ ".ssh/": "" });
  const { denoDir } = JSON.parse((await run(Deno.execPath(), ["info", "--json"])).stdout);
  const env = { ...place.env, HOME: place.root, DENO_DIR: denoDir };
  const { code, stderr } = await shell(place, "put .ssh/authorized_keys", { env }).exited;
  assert.deepEqual([code, [...Deno.readDirSync(`${place.root}/.ssh`)]], [1, []]);
  assert.match(stderr, /^Error: The home folder .* is inside the root/);
  assert.match((await lockbox(["check"], env)).stderr, /shell will not start: The home folder/);
});

Deno.test("shell's audit records go to a file or a FIFO, and never hang or show", async () => {
  using place = site({ "a.txt": "alpha" });
  const [file, fifo] = [`${place.path}/audit.jsonl`, `${place.path}/fifo`];
  const fallback = `${place.path}/state/lockbox/audit.jsonl`;
  const get = (log, rest = "") =>
    shell(place, `get a.txt ${rest}`, { flags: ["--audit-log", log] });
  const clean = { code: 0, signal: null, stdout: "alpha", stderr: "" };
  assert.deepEqual(await get(file).exited, clean);
  assert.deepEqual(recordsIn(file).map(({ command, bytesOut }) => [command, bytesOut]), [[
    "get",
    5,
  ]]);
  assert.equal(Deno.statSync(file).mode & 0o777, 0o600);

  await run("mkfifo", [fifo]);
  assert.deepEqual(await get(fifo).exited, clean);
  assert.equal(recordsIn(fallback).length, 1);
  using reader = Deno.openSync(fifo, { read: true, write: true });
  assert.deepEqual(await get(fifo, "é\x01".repeat(9000)).exited, clean);
  const buffer = new Uint8Array(4096);
  const line = new TextDecoder().decode(buffer.subarray(0, await reader.read(buffer)));
  assert.equal(JSON.parse(line).truncated, true);

  assert.match((await get("/dev/stderr").exited).stderr, /^Error: The audit log must not[^{]*$/);
  assert.match((await get(`${place.root}/log`).exited).stderr, /inside the root/);
  assert.deepEqual([...Deno.readDirSync(place.root)].map(({ name }) => name), ["a.txt"]);
});

Deno.test("a file operation of shell needs none of the modules that load on demand", async () => {
  const { modules, roots } = JSON.parse(
    (await run(Deno.execPath(), ["info", "--json", MAIN])).stdout,
  );
  const loaded = new Set(roots);
  for (const url of loaded) {
    const { dependencies = [] } = modules.find(({ specifier }) => specifier === url) ?? {};
    for (const { code, isDynamic } of dependencies) {
      if (code && !isDynamic) loaded.add(code.specifier);
    }
  }
  const heavy = /^(node|npm):|\/(src\/(mesh|compat)|lockbox\/(ssh|commands|installer))\//;
  assert.ok(loaded.has(new URL("gate.ts", roots[0]).href));
  assert.deepEqual([...loaded].filter((url) => heavy.test(url)), []);
});

Deno.test("the process tree ends with shell, even when that is killed", async () => {
  for (const signal of ["SIGHUP", "SIGKILL"]) {
    using place = site({}, { sh: SH });
    const env = { TMPDIR: place.path };
    await using child = shell(place, `sh -c '${TREE}'`, { env });
    const pids = await treeIn(place.root);
    child.kill(signal);
    await until(() => !pids.some(alive));
  }
});

Deno.test("shell bounds programs across its processes, and uploads", async () => {
  using place = site({}, { sh: SH, brief: { path: "/bin/sleep", timeout: 50 } });
  const flags = ["--concurrency=1", "--max-upload=1k"];
  const line = "sh -c 'mkdir turn && sleep 0.3 && rmdir turn'";
  const runs = await Promise.all([1, 2, 3].map(() => shell(place, line, { flags }).exited));
  assert.deepEqual(runs.map(({ code }) => code), [0, 0, 0]);
  const late = await shell(place, "brief 300").exited;
  assert.deepEqual([late.code, late.stderr], [124, "Error: 'brief' timed out after 50 ms\n"]);
  const big = await shell(place, "put x", { flags, input: "x".repeat(1025) }).exited;
  assert.equal(big.stderr, "Error: upload larger than 1024 bytes\n");
});

Deno.test("a trusted plain entry keeps the environment, other folders and its jobs", async () => {
  using place = site({}, { sh: SH, strict: { path: SH } });
  const options = {
    flags: ["--plain-entries", "trusted"],
    env: { MODEL: "large", LD_LIBRARY_PATH: "/opt/lib" },
  };
  const script = "echo $MODEL $LD_LIBRARY_PATH; cat ../outside/note.txt; seq 200000 >&2;" +
    "sleep 300 & echo $! > tree";
  const trusted = await shell(place, `sh -c '${script}'`, options).exited;
  const [job] = await treeIn(place.root);
  assert.ok(alive(job));
  Deno.kill(job, "SIGKILL");
  const library = Deno.build.os === "linux" ? /^large \/opt\/lib\nnot yours\n$/ : /^large/;
  assert.match(trusted.stdout, library);
  assert.ok(trusted.stderr.endsWith("\n200000\n"));
  const strict = await shell(place, `strict -c '${script}'`, options).exited;
  assert.equal(strict.stdout, NO_JAIL ? "\nnot yours\n" : "\n");
  assert.equal((await treeIn(place.root)).some(alive), false);
});
