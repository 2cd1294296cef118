import assert from "node:assert/strict";
import { scratch } from "../support/system.ts";
import { until } from "../support/wait.ts";
import { alive, openBox, plant, TREE, treeIn } from "./support.ts";

const SH = "/bin/sh";

Deno.test("a program gets its name, the root, stdin and a clean environment", async () => {
  const allowed = { named: SH, env: { path: "/usr/bin/env", env: { MODE: "fast", LEVEL: 3 } } };
  await using at = await openBox({}, allowed);
  const script = "echo $0; pwd -P; cat; echo oops >&2; exit 7";
  const { bytes: _, ...result } = await at.box.run(["named", "-c", script], { input: "in" });
  const stdout = `named\n${at.root}\nin`;
  assert.deepEqual(result, { code: 7, success: false, stdout, stderr: "oops\n" });
  const names = (await at.box.run("env")).stdout.match(/^\w+/gm).sort();
  assert.deepEqual(names, ["HOME", "LANG", "LEVEL", "MODE", "PATH", "TMPDIR"]);
  assert.equal((await at.box.run(["named", "-c", "kill -9 $$"])).code, 137);
  const { time, ms, ...record } = at.records.find(({ exitCode }) => exitCode === 7);
  assert.ok(Date.parse(time) > 0 && ms >= 0);
  assert.deepEqual(record, {
    source: "lockbox",
    action: "command",
    via: "library",
    command: "named",
    args: ["-c", script],
    result: "failed",
    exitCode: 7,
    bytesIn: 2,
    bytesOut: stdout.length + 5,
  });
});

Deno.test("commands and arguments outside the allowlist are refused", async () => {
  const allowed = { echo: { path: "/bin/echo", args: ["-n", "*.txt"] }, gone: "/no/such/program" };
  await using at = await openBox({}, allowed);
  assert.equal((await at.box.run("echo -n a.txt")).stdout, "a.txt");
  for (const line of ["echo a.md", "echo -e.txt", "constructor", "__proto__", "/bin/echo"]) {
    await assert.rejects(at.box.run(line), { name: "LockboxError", code: "not-allowed" });
    assert.equal(at.records.at(-1).result, "refused");
  }
  await assert.rejects(at.box.run(["echo", "a\0.txt"]), { code: "invalid" });
  await assert.rejects(at.box.run("x".repeat(200_000)), /longer than 131072/);
  const message = "'gone' could not be run: the program is not installed";
  await assert.rejects(at.box.run("gone"), { code: "unavailable", message });
});

Deno.test("a time-out, a cancellation and close each end the whole process tree", async () => {
  await using at = await openBox({}, { sh: SH, brief: { path: SH, timeout: 2000 } });
  const request = new AbortController();
  for (
    const [name, signal, end, code] of [
      ["brief", undefined, () => {}, "timeout"],
      ["sh", request.signal, () => request.abort(), "cancelled"],
      ["sh", undefined, () => at.box.close(), "cancelled"],
    ]
  ) {
    const ended = assert.rejects(at.box.run([name, "-c", TREE], { signal }), { code });
    const pids = await treeIn(at.root);
    end();
    await ended;
    assert.deepEqual(pids.filter(alive), []);
    Deno.removeSync(`${at.root}/tree`);
  }
  await assert.rejects(at.box.run("sh"), /the lockbox is closed/);
});

Deno.test("what a program leaves behind ends with it, and its folder is emptied", async () => {
  await using at = await openBox({}, { sh: SH });
  const script = `echo > $TMPDIR/left; echo $TMPDIR; ${TREE.replace("wait", "")}`;
  const first = await at.box.run(["sh", "-c", script]);
  const pids = await treeIn(at.root);
  await until(() => !pids.some(alive));
  const second = await at.box.run(["sh", "-c", "ls -A $TMPDIR; echo $TMPDIR"]);
  assert.equal(second.stdout, first.stdout);
  await at.box.close();
  assert.throws(() => Deno.statSync(first.stdout.trim()), Deno.errors.NotFound);
});

Deno.test("output is limited by the entry, and by what run collects", async () => {
  const yes = "/usr/bin/yes";
  await using at = await openBox({}, { yes, few: { path: yes, maxOutput: 1000 } });
  await assert.rejects(at.box.run("few"), { message: "'few' wrote more than 1000 bytes" });
  assert.equal(at.records.at(-1).bytesOut, 1000);
  await assert.rejects(at.box.run("yes"), { code: "too-large", message: /use spawn/ });
});

Deno.test("spawn streams both ways, and a reader that stops holds the writer back", async () => {
  await using at = await openBox({}, { cat: "/bin/cat", true: "/usr/bin/true" });
  let produced = 0;
  async function* input() {
    for (; produced < 640; produced++) yield new Uint8Array(65_536).fill(produced);
  }
  await using cat = at.box.spawn("cat", { input: input() });
  let received = 0;
  for await (const chunk of cat.stdout) {
    assert.equal(chunk.at(-1), ((received + chunk.length - 1) >> 16) & 255);
    // Other commands go on meanwhile, and give the writer time to run ahead if it could.
    if (received < 1_000_000) await at.box.run("true", { input: new Uint8Array(3_000_000) });
    received += chunk.length;
    assert.ok(produced * 65_536 - received < 4_000_000);
  }
  assert.equal(received, 640 * 65_536);
  assert.deepEqual(await cat.status, { code: 0, success: true });

  const idle = at.box.spawn("cat", { input: new ReadableStream() });
  await idle.kill();
  await assert.rejects(idle.status, { code: "cancelled" });
  await assert.rejects(new Response(at.box.spawn("nope").stdout).text(), /'nope' not allowed/);
});

Deno.test("programs wait for a turn, and file operations do not wait for programs", async () => {
  await using at = await openBox({}, { sh: SH }, { concurrency: 1 });
  const script = "mkdir turn && sleep 0.02 && rmdir turn";
  const runs = await Promise.all([1, 2, 3, 4].map(() => at.box.run(["sh", "-c", script])));
  assert.deepEqual(runs.map(({ code }) => code), [0, 0, 0, 0]);

  await using _hog = at.box.spawn("sh -c 'sleep 300'");
  const request = new AbortController();
  const wait = () => at.box.run("sh", { signal: request.signal }).catch(({ code }) => code);
  const waiting = Array.from({ length: 1024 }, wait);
  assert.equal(await wait(), "busy");
  assert.equal(await at.box.fileExists("/"), true);
  request.abort();
  assert.deepEqual(new Set(await Promise.all(waiting)), new Set(["cancelled"]));
});

Deno.test("a runner that is killed fails its command alone", async () => {
  await using at = await openBox({}, { sh: SH });
  const script = "sleep 0.1; echo $PPID > t; echo $$ >> t; mv t tree; sleep 300";
  const failed = assert.rejects(at.box.run(["sh", "-c", script]), { code: "unavailable" });
  const [runner, program] = await treeIn(at.root);
  Deno.kill(runner, "SIGKILL");
  await failed;
  await until(() => !alive(program));
  assert.equal((await at.box.run("sh -c 'echo again'")).stdout, "again\n");
});

Deno.test("a script without #! is refused, not handed to a shell", async () => {
  using dir = scratch();
  const path = `${dir.path}/tool`;
  Deno.writeTextFileSync(path, "echo ran\n", { mode: 0o755 });
  await using at = await openBox({}, { tool: path });
  await assert.rejects(at.box.run("tool"), { code: "unavailable", message: /begin with a #!/ });
  Deno.writeTextFileSync(path, "#!/bin/sh\necho ran\n");
  assert.equal((await at.box.run("tool")).stdout, "ran\n");
});

Deno.test("a program, a root or a granted folder that is replaced works at once", async () => {
  using dir = scratch();
  const [path, data] = [`${dir.path}/tool`, `${dir.path}/data`];
  const install = () => Deno.writeTextFileSync(path, '#!/bin/sh\ncat "$@"\n', { mode: 0o755 });
  install();
  await using at = await openBox({ a: "a" }, { tool: { path, read: [data] } });
  const read = async (file) => (await at.box.run(["tool", file])).stdout;
  assert.equal(await read("a"), "a");
  plant(data, { b: "b" });
  assert.equal(await read(`${data}/b`), "b");
  Deno.renameSync(path, `${path}.old`);
  install();
  assert.equal(await read("a"), "a");
  Deno.renameSync(at.root, `${at.root}.old`);
  plant(at.root, { c: "c" });
  assert.equal(await read("c"), "c");
});
