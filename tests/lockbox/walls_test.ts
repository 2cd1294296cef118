import assert from "node:assert/strict";
import { planFor } from "../../lockbox/commands/plan.ts";
import { Runner } from "../../lockbox/commands/runner.ts";
import { chunksFrom } from "../../lockbox/streams.ts";
import { lacking, testUnless } from "../support/programs.ts";
import { launchDeno, ROOT, run } from "../support/system.ts";
import { MAIN, NO_JAIL, openBox, plant, recordsIn, RUN_MAIN, site } from "./support.ts";

const CAT = "/bin/cat";
const PYTHON = "/usr/bin/python3";

Deno.test("Deno itself refuses a program that slips past the gate", async () => {
  using place = site();
  const plan = planFor({ name: "true", path: "/usr/bin/true" }, { jail: "off" });
  const runner = new Runner(plan);
  assert.deepEqual(await runner.prepare(plan), { landlock: 0, unrestricted: [] });
  const start = (path) =>
    runner.run({ path, name: "x", args: ["made"], env: {}, cwd: place.root }, {
      input: chunksFrom(""),
      signal: new AbortController().signal,
    });
  assert.equal(await start("/usr/bin/true"), 0);
  await assert.rejects(start("/usr/bin/touch"), (error) => {
    assert.match(error.cause.message, /Requires run access to "\/usr\/bin\/touch"/);
    return true;
  });
  await runner.close();
  assert.deepEqual([...Deno.readDirSync(place.root)], []);
});

Deno.test("a compiled program narrows its runners too, and does not start twice", async () => {
  using place = site({ "a.txt": "alpha" });
  const [app, executable] = [`${place.path}/app.ts`, `${place.path}/app`];
  // The script stands in for the executable: fixed flags, and every argument goes to the module.
  plant(place.path, {
    "app": `#!/bin/sh\nexec '${Deno.execPath()}' run -A --unstable-worker-options '${app}' "$@"\n`,
    "app.ts": `import { openGate, Lockbox } from "${ROOT}/lockbox/lockbox.ts";
      Object.defineProperty(Deno, "build", { value: { ...Deno.build, standalone: true } });
      Deno.execPath = () => "${executable}";
      const options = { root: "${place.root}", allowed: { cat: "${CAT}" }, warn() {} };
      const gate = await openGate(options);
      const { walls } = await (await gate.commands()).inspect(gate.settings.entries.get("cat"));
      await gate.close();
      await using box = await Lockbox.open(options);
      const { stdout } = await box.run("cat a.txt ../outside/note.txt");
      console.log(JSON.stringify([walls.unrestricted, stdout]));`,
  });
  Deno.chmodSync(executable, 0o755);
  const { stdout, stderr } = await run(executable, []);
  assert.equal(stdout, `[[],"alpha${NO_JAIL ? "not yours\\n" : ""}"]\n`, stderr);
});

Deno.test("commands run when the modules are remote", async () => {
  using place = site({ "a.txt": "alpha" });
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const body = Deno.readFileSync(ROOT + new URL(request.url).pathname);
    return new Response(body, { headers: { "content-type": "application/typescript" } });
  });
  plant(place.path, {
    "app.ts": `import { Lockbox } from "http://127.0.0.1:${server.addr.port}/lockbox/lockbox.ts";
      await using box = await Lockbox.open({ root: "${place.root}", allowed: { cat: "${CAT}" } });
      console.log((await box.run("cat a.txt")).stdout);`,
  });
  const args = ["run", "-A", "--no-config", `${place.path}/app.ts`];
  const result = await run(Deno.execPath(), args, { env: { DENO_DIR: `${place.path}/cache` } });
  assert.equal(result.stdout, "alpha\n", result.stderr);
});

testUnless(NO_JAIL, "the jail keeps a program to the root and to what its entry adds", async () => {
  using extra = site({ "in/x": "x", "in/own/allowed.json": "", "out/": "" });
  const allowed = `${extra.root}/in/own/allowed.json`;
  const sh = { path: "/bin/sh", read: [`${extra.root}/in`], write: [`${extra.root}/out`] };
  Deno.writeTextFileSync(
    allowed,
    JSON.stringify({ cat: CAT, free: { path: CAT, jail: false }, sh }),
  );
  await using at = await openBox({ "a.txt": "alpha", "note": "-> ../outside/note.txt" }, allowed);
  assert.equal((await at.box.run("cat a.txt")).stdout, "alpha");
  for (
    const path of ["note", "../outside/note.txt", "/etc/passwd", allowed, `${extra.root}/in/x`]
  ) {
    const { stdout, stderr } = await at.box.run(["cat", path]);
    assert.deepEqual([stdout, stderr], ["", `cat: ${path}: Permission denied\n`]);
  }
  assert.equal((await at.box.run("free note")).stdout, "not yours\n");
  const works = async (script) => (await at.box.run(["sh", "-c", script])).success;
  assert.ok(await works(`cp ${extra.root}/in/x ${extra.root}/out/ && mkdir d && mv a.txt d/`));
  assert.ok(await works("echo > $TMPDIR/t && echo > /dev/null && cp /usr/bin/true mine"));
  for (
    const script of [
      `echo > ${extra.root}/in/x`,
      `cat ${allowed}`,
      "echo > ../outside/new",
      "rm ../outside/note.txt",
      "ln ../outside/note.txt hard",
      "ls ..",
      "./mine",
    ]
  ) assert.equal(await works(script), false, script);
});

testUnless(NO_JAIL ?? lacking({ python3: "python3" }), "the jail has no network", async () => {
  await using at = await openBox({}, { py: PYTHON, online: { path: PYTHON, network: true } });
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using unix = Deno.listen({ transport: "unix", path: `${at.path}/socket` });
  for (
    const call of [
      `socket().connect(("127.0.0.1", ${listener.addr.port}))`,
      `socket(type=SOCK_DGRAM).sendto(b"x", ("127.0.0.1", ${listener.addr.port}))`,
      `socket(AF_UNIX).connect("${unix.addr.path}")`,
    ]
  ) {
    const args = ["-c", `from socket import *; ${call}`];
    assert.match((await at.box.run(["py", ...args])).stderr, /PermissionError/);
    assert.equal((await at.box.run(["online", ...args])).stderr, "");
  }
});

testUnless(
  NO_JAIL ?? lacking({ ffmpeg: "ffmpeg", convert: "imagemagick" }),
  "ffmpeg and ImageMagick work in the jail, fonts included, and stay in it",
  async () => {
    await using at = await openBox({}, { ffmpeg: "/usr/bin/ffmpeg", convert: "/usr/bin/convert" });
    for (
      const line of [
        "ffmpeg -v error -f lavfi -i testsrc=d=0.2:s=64x64 -vf drawtext=text=hi clip.mp4",
        "ffmpeg -v error -i clip.mp4 -frames:v 1 frame.png",
        "convert frame.png -font DejaVu-Sans -annotate +2+20 hi -resize 50% small.jpg",
      ]
    ) {
      const { code, stderr } = await at.box.run(line);
      assert.deepEqual({ line, code, stderr }, { line, code: 0, stderr: "" });
    }
    assert.equal((await at.box.run("convert small.jpg -format %w info:")).stdout, "32");
    Deno.copyFileSync(`${at.root}/frame.png`, `${at.outside}/frame.png`);
    for (const line of ["ffmpeg -i ../outside/frame.png x.png", "convert small.jpg ../x.png"]) {
      assert.match((await at.box.run(line)).stderr, /Permission denied|unable to open image/);
    }
    assert.throws(() => Deno.statSync(`${at.root}/../x.png`), Deno.errors.NotFound);
  },
);

/** Starts its arguments as a kernel without Landlock would: call 444 gives ENOSYS. */
const WITHOUT_LANDLOCK = `
import ctypes, os, struct, sys
steps = [(0x20, 0, 0, 0), (0x15, 0, 1, 444), (6, 0, 0, 0x50026), (6, 0, 0, 0x7fff0000)]
code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
libc = ctypes.CDLL(None)
assert libc.prctl(38, 1, 0, 0, 0) == 0
assert libc.prctl(22, 2, struct.pack("HP", len(steps), ctypes.addressof(code)), 0, 0) == 0
os.execv(sys.argv[1], sys.argv[1:])`;

testUnless(
  NO_JAIL ?? lacking({ python3: "python3" }),
  "where there is no jail, auto warns once and require refuses",
  async () => {
    using place = site({ "a.txt": "alpha" }, { cat: CAT, also: CAT });
    const lockbox = (...args) =>
      run("python3", ["-c", WITHOUT_LANDLOCK, Deno.execPath(), ...RUN_MAIN, ...args], {
        env: { ...place.env, SSH_ORIGINAL_COMMAND: "cat a.txt" },
      });
    const auto = await lockbox("shell");
    assert.deepEqual([auto.code, auto.stdout, auto.stderr], [0, "alpha", ""]);
    const [warning] = recordsIn(`${place.path}/state/lockbox/audit.jsonl`);
    assert.match(warning.message, /without a jail/);
    const checked = await lockbox("check");
    assert.equal(checked.stderr.match(/without a jail/g).length, 1);
    assert.match(checked.stdout, /Jail +none: this system has no Landlock/);
    for (const [command, code] of [["shell", 126], ["check", 1]]) {
      const result = await lockbox(command, "--jail", "require");
      assert.equal(result.code, code);
      assert.match(result.stderr, /'cat' requires the jail/);
    }
    const off = await launchDeno(MAIN, ["shell", "--jail=off"], {
      env: { ...place.env, SSH_ORIGINAL_COMMAND: "cat ../outside/note.txt" },
    }).exited;
    assert.equal(off.stdout, "not yours\n");
  },
);

testUnless(
  NO_JAIL,
  "an entry that asks for the jail has it even when the jail is off",
  async () => {
    await using at = await openBox({}, { cat: CAT, held: { path: CAT, jail: true } }, {
      jail: "off",
    });
    const read = async (name) => (await at.box.run([name, "../outside/note.txt"])).stdout;
    assert.deepEqual([await read("cat"), await read("held")], ["not yours\n", ""]);
  },
);
