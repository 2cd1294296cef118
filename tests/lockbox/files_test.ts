import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import fc from "fast-check";
import { BUILTINS } from "../../lockbox/builtins.ts";
import { Files } from "../../lockbox/files/operations.ts";
import { Root } from "../../lockbox/files/root.ts";
import { chunksFrom } from "../../lockbox/streams.ts";
import { testUnless } from "../support/programs.ts";
import { launchDeno, ROOT, run } from "../support/system.ts";
import { MAIN, openBox, plant, site, snapshot } from "./support.ts";

const LINKS = {
  "a.txt": "alpha",
  "docs/c.txt": "gamma",
  "out": "-> ../outside",
  "note": "-> ../outside/note.txt",
  "unborn": "-> ../outside/new.txt",
  "alias": "-> a.txt",
  "papers": "-> docs",
  "loop": "-> loop",
  "docs/top": "-> ..",
  "docs/out": "-> ../../outside",
};

Deno.test("no sequence of operations shows or changes anything outside the root", async () => {
  const parts = [...Object.keys(LINKS), "docs", "..", "outside", "note.txt", "*", "**", "new", ""];
  const path = fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 3 })
    .map((parts) => parts.join("/"));
  const commands = fc.array(fc.tuple(fc.constantFrom(...BUILTINS.keys()), path, path), {
    minLength: 40,
  });
  await fc.assert(
    fc.asyncProperty(commands, async (commands) => {
      await using at = await openBox({ ...LINKS, "../outside/hidden": "x".repeat(98765) });
      const before = snapshot(at.outside);
      for (const command of commands) {
        const said = await at.box.run(command, { input: "in" })
          .then(({ stdout }) => stdout, ({ message }) => message);
        assert.doesNotMatch(said, /not yours|hidden|\b98\d\d\d\b|troupe-|\/proc|internal/);
      }
      assert.deepEqual(snapshot(at.outside), before);
      assert.equal([...Deno.readDirSync(`${at.root}/..`)].length, 2);
    }),
    { seed: 7, numRuns: 60 },
  );
});

Deno.test("links are followed inside the root, and refused when they leave it", async () => {
  await using at = await openBox({ ...LINKS, "docs/deep/": "" });
  const { box, root } = at;
  plant(root, { absolute: `-> ${root}/a.txt`, "docs/deep/a.txt": "-> ../../unborn" });
  assert.equal(await box.readText("absolute"), "alpha");
  assert.equal(await box.readText("../work/papers/top/a.txt"), "alpha");
  for (
    const line of ["put unborn", "create-dir unborn/x", "file-info note", "search-files out/*"]
  ) {
    await assert.rejects(box.run(line), { code: "outside-root", message: "path outside /work" });
  }
  await assert.rejects(box.copyFile("a.txt", "docs/deep"), /destination path outside \/work/);
  await assert.rejects(box.read("../files/a.txt"), { code: "outside-root" });
  await assert.rejects(box.read("loop"), { message: "no such file" });
  await assert.rejects(box.read("a\0b"), { code: "invalid" });
  await assert.rejects(box.put("x".repeat(300), ""), { message: "file name too long" });
  assert.equal((await box.run("list-files docs")).stdout, "c.txt\ndeep/\nout\ntop/\n");
  assert.equal(await box.diskUsage(), 10);
  assert.equal((await box.fileInfo("/")).name, "work");
  assert.deepEqual(await box.searchFiles("**/c.*"), [
    { path: "docs/c.txt", isDir: false },
    { path: "papers/c.txt", isDir: false },
  ]);
});

Deno.test("removing or moving a link acts on the link", async () => {
  await using at = await openBox(LINKS);
  const { box } = at;
  await assert.rejects(box.moveFile("alias", "a.txt"), /same file/);
  await assert.rejects(box.moveFile("docs", "docs/in"), /into itself/);
  await assert.rejects(box.moveFile("/", "x"), /cannot move \/work/);
  await assert.rejects(box.removeDir("alias"), /not a directory/);
  await box.moveFile("note", "moved");
  for (const link of ["unborn", "loop", "alias"]) await box.removeFile(link);
  await box.removeDir("papers/", { recursive: true });
  await box.removeDir("out", { recursive: true });
  assert.equal(await box.fileExists("docs/c.txt"), true);
  await box.removeDir("docs", { recursive: true });
  assert.deepEqual(snapshot(at.root), { "a.txt": "alpha", "moved": "-> ../outside/note.txt" });
  assert.deepEqual(snapshot(at.outside), { "note.txt": "not yours\n" });
});

testUnless(
  Deno.build.os !== "linux" && "needs Linux",
  "a folder swapped for a link between the check and the use is refused",
  async () => {
    const input = () => chunksFrom("x");
    for (
      const operation of [
        (files) => Array.fromAsync(files.get("d/note.txt")),
        (files) => files.put("d/new", input()),
        (files) => files.append("d/note.txt", input()),
        (files) => files.removeFile("d/note.txt"),
        (files) => files.createDir("d/new"),
        (files) => files.info("d/note.txt"),
        (files) => files.list("d"),
        (files) => files.diskUsage("d"),
        (files) => files.search("d/*"),
        (files) => files.move("d/note.txt", "taken"),
      ]
    ) {
      using place = site({ "d/note.txt": "mine" });
      const root = new Root(place.root);
      const { pin } = root;
      root.pin = (path) => {
        Deno.renameSync(`${place.root}/d`, `${place.root}/old`);
        Deno.symlinkSync(place.outside, `${place.root}/d`);
        root.pin = pin;
        return root.pin(path);
      };
      const files = new Files(root, new AbortController().signal, 100);
      await assert.rejects(async () => await operation(files), /outside|directory/, `${operation}`);
      root.close();
      assert.deepEqual(snapshot(place.outside), { "note.txt": "not yours\n" });
    }
  },
);

Deno.test("a FIFO hangs no operation", async () => {
  await using at = await openBox({ "a.txt": "alpha" });
  await run("mkfifo", [`${at.root}/pipe`]);
  for (const name of ["get", "file-hash", "append-file", "copy-file"]) {
    await assert.rejects(at.box.run([name, "pipe", "x"]), { message: "no such file" });
  }
  await assert.rejects(at.box.put("pipe", "x"), { message: "not a regular file" });
  await assert.rejects(at.box.copyFile("a.txt", "pipe"), { message: "not a regular file" });
  assert.equal((await at.box.listFiles()).length, 2);
  assert.equal(await at.box.diskUsage(), 5);
});

Deno.test("an upload that breaks, stalls or is too large leaves the old file whole", async () => {
  await using at = await openBox({ "a.txt": "alpha" }, {}, { maxUpload: 10 });
  async function* input(then) {
    yield new Uint8Array(8);
    await then();
  }
  for (const method of ["put", "appendFile"]) {
    const request = new AbortController();
    const upload = (input) => at.box[method]("a.txt", input, { signal: request.signal });
    await assert.rejects(upload(input(() => Promise.reject(new Error("dropped")))));
    await assert.rejects(upload("x".repeat(11)), { code: "too-large" });
    await assert.rejects(upload(5), { code: "invalid" });
    const stall = () => new Promise(() => request.abort());
    await assert.rejects(upload(input(stall)), { code: "cancelled" });
    assert.deepEqual(snapshot(at.root), { "a.txt": "alpha" });
  }
});

Deno.test("a write that the system cuts short leaves the old file whole", async () => {
  using place = site({ "a.txt": "alpha", "big": "x".repeat(9_000_000) });
  const before = snapshot(place.root);
  // A limit on file size stands in for a full disk.
  const script = `trap '' XFSZ; ulimit -f 8000; exec "$@"`;
  const deno = [Deno.execPath(), "run", "-A", "--quiet", "--no-code-cache", MAIN, "shell"];
  for (const command of ["put a.txt", "append-file a.txt", "copy-file big a.txt"]) {
    const env = { ...place.env, SSH_ORIGINAL_COMMAND: command };
    const result = await run("bash", ["-c", script, "-", ...deno], { env, input: before.big });
    assert.deepEqual([result.code, result.stderr], [1, "Error: file too large\n"]);
    assert.deepEqual(snapshot(place.root), before);
  }
});

Deno.test("put keeps a file's mode, and copy-file its mode and time", async () => {
  await using at = await openBox({ "a.txt": "alpha" });
  Deno.chmodSync(`${at.root}/a.txt`, 0o4750);
  await at.box.put("a.txt", new Blob(["new"]));
  Deno.utimeSync(`${at.root}/a.txt`, 1e9, 1e9);
  await at.box.copyFile("a.txt", "b.txt");
  const { mode, modified, size, owner } = await at.box.fileInfo("b.txt");
  assert.deepEqual([mode, modified, size], ["rwxr-x---", 1e9, 3]);
  assert.equal(owner, (await run("id", ["-un"])).stdout.trim());
  assert.equal(Deno.statSync(`${at.root}/a.txt`).mode & 0o7777, 0o750);
});

Deno.test("large files stream, hash, and can be given up half-way", async () => {
  await using at = await openBox();
  const bytes = new Uint8Array(9_000_001).map((_, index) => index % 251);
  await at.box.createDir("x/y");
  await at.box.put("x/y/big", new Blob([bytes]).stream());
  assert.equal(await at.box.fileHash("x/y/big"), createHash("sha256").update(bytes).digest("hex"));
  assert.deepEqual(await new Response(at.box.get("x/y/big")).bytes(), bytes);
  const reader = at.box.get("x/y/big").getReader();
  await reader.read();
  await reader.cancel();
  assert.equal(at.records.at(-1).reason, "cancelled");
  assert.ok(at.records.at(-1).bytesOut < 2_000_000);
  await assert.rejects(at.box.get("nope").getReader().read(), { code: "not-found" });
});

Deno.test("the library works under narrow permissions", async () => {
  using place = site(LINKS);
  const script = `${place.path}/narrow.ts`;
  Deno.writeTextFileSync(
    script,
    `import { Lockbox } from "${ROOT}/lockbox/lockbox.ts";
    const box = await Lockbox.open({ root: Deno.args[0], allowed: { cat: "/bin/cat" } });
    await box.put("b.txt", "beta");
    await box.copyFile("b.txt", "docs");
    console.log((await box.run("cat docs/b.txt")).stdout, await box.fileExists("note"));`,
  );
  const temp = `${place.path}/temp`;
  Deno.mkdirSync(temp);
  const flags = ["read", "write"].map((name) => `--allow-${name}=${place.root},${temp}`);
  const args = ["run", "--no-prompt", ...flags, `--allow-run=${Deno.execPath()}`, script];
  const result = await run(Deno.execPath(), [...args, place.root], { env: { TMPDIR: temp } });
  assert.equal(result.stdout, "beta false\n", result.stderr);
  // It was never closed, yet it neither hung nor left its temporary folder.
  assert.deepEqual(snapshot(temp), {});
  assert.equal((await launchDeno(script, [`${place.root}/nope`]).exited).code, 1);
});

Deno.test("a call with the wrong kind of value is refused, and changes nothing", async () => {
  await using at = await openBox({ "a.txt": "alpha" }, { echo: "/bin/echo" });
  const { box } = at;
  const failing = new ReadableStream({ pull: (stream) => stream.error(new Error("cut off")) });
  for (
    const [call, code, message] of [
      [() => box.put("a.txt", undefined), "invalid", /input must be a string/],
      [() => box.put("a.txt", failing), "cancelled", /the input failed/],
      [() => box.put(undefined, "x"), "invalid", /must be text, but one is of type undefined/],
      [() => box.put("a\ud800", "x"), "invalid", /lone surrogate/],
      [() => box.run(["echo", 1]), "invalid", /of type number/],
      [() => box.spawn().status, "invalid", /of type undefined/],
    ]
  ) await assert.rejects(call, { code, message });
  assert.deepEqual(snapshot(at.root), { "a.txt": "alpha" });
});

Deno.test("a search passes over what cannot be looked at, as Python's does", async () => {
  const long = "x".repeat(300);
  await using at = await openBox({ "a/note": "", "b/loop": "-> loop" });
  for (const pattern of [long, `*/${long}`, `${long}/*`, "b/loop/*"]) {
    assert.deepEqual(await at.box.searchFiles(pattern), []);
  }
  await assert.rejects(at.box.searchFiles("*/../../*"), { code: "outside-root" });
});
