import assert from "node:assert/strict";
import { audit, setAuditSink } from "../../src/log/audit.ts";
import { LogRoot } from "../../src/log/mod.ts";
import { testWith } from "../support/programs.ts";
import { ROOT, run, scratch } from "../support/system.ts";
import { fail } from "./capture.ts";

/** A program that has `log` and `audit`, and the command that runs it with no permission. */
function program(body) {
  const dir = scratch();
  const path = `${dir.path}/main.ts`;
  Deno.writeTextFileSync(
    path,
    `import { LogRoot } from "${ROOT}/src/log/mod.ts";
     import { audit, setAuditSink } from "${ROOT}/src/log/audit.ts";
     const log = new LogRoot().logger;
     ${body}`,
  );
  return { ...dir, command: [Deno.execPath(), "run", "--no-config", "--no-prompt", path] };
}

/** A file that takes at most `room` more bytes, three at a time, and then throws `error`. */
function pipe(error) {
  return {
    text: "",
    room: Infinity,
    attempts: 0,
    writeSync(bytes) {
      if (++this.attempts % 40 === 0) throw new Deno.errors.WouldBlock();
      if (this.room === 0) throw error;
      const part = bytes.subarray(0, Math.min(3, this.room));
      this.room -= part.length;
      this.text += String.fromCharCode(...part);
      return part.length;
    },
  };
}

Deno.test("partial writes and EAGAIN lose nothing", () => {
  const destination = pipe();
  const { logger } = new LogRoot({ destination });
  for (let n = 0; n < 5; n++) logger.info("line", { n });
  const numbers = destination.text.trimEnd().split("\n").map((line) => JSON.parse(line).n);
  assert.deepEqual(numbers, [0, 1, 2, 3, 4]);
});

Deno.test("a stuck destination is waited for once, and a torn line spoils no other", () => {
  const destination = pipe(Object.assign(new Error("full"), { code: "EAGAIN" }));
  const { logger } = new LogRoot({ destination });
  destination.room = 5;
  logger.info("torn");
  const { attempts } = destination;
  logger.info("dropped");
  assert.equal(destination.attempts, attempts + 1);
  destination.room = Infinity;
  logger.info("whole");
  const [torn, whole] = destination.text.split("\n");
  assert.deepEqual([torn, JSON.parse(whole).message], ['{"tim', "whole"]);
});

Deno.test("a closed file or a throwing function never reaches the caller", () => {
  using dir = scratch();
  const file = Deno.createSync(`${dir.path}/log`);
  const root = new LogRoot({ destination: file });
  root.logger.info("kept");
  file.close();
  for (const destination of [file, fail, () => Promise.reject(new Error("late"))]) {
    root.setDestination(destination);
    root.logger.info("lost");
  }
  assert.equal(JSON.parse(Deno.readTextFileSync(`${dir.path}/log`)).message, "kept");
});

Deno.test("with no permission, the log and the audit write JSON to stderr", async () => {
  using main = program(`
    log.info("hello");
    audit({ source: "admin", action: "stop", audit: false, time: "forged", token: "t" });
    setAuditSink(() => { throw new Error("broken"); });
    audit({ source: "admin", action: "kept" });`);
  const { code, stdout, stderr } = await run(main.command[0], main.command.slice(1));
  assert.deepEqual([code, stdout], [0, ""]);
  const [hello, { time, ...stop }, kept] = stderr.trimEnd().split("\n").map((l) => JSON.parse(l));
  assert.deepEqual([hello.message, kept.action], ["hello", "kept"]);
  assert.deepEqual(stop, { audit: true, source: "admin", action: "stop", token: "[redacted]" });
  assert(Date.parse(time) > 0);
});

Deno.test("an audit sink gets plain records", () => {
  const records = [];
  setAuditSink((record) => records.push(record));
  audit({ source: "lockbox", action: "run", size: 1n });
  setAuditSink(undefined);
  const { time } = records[0];
  assert.deepEqual(records, [{ time, source: "lockbox", action: "run", size: "1" }]);
  assert.throws(() => setAuditSink("file"), /must be a function/);
});

const PYTHON = { python3: "python3" };

testWith(PYTHON, "real pipes: closed, or non-blocking and full", async () => {
  using main = program(`for (let n = 0; n < 2000; n++) log.info("x".repeat(100), { n });`);
  const script = `
import os, select, subprocess, sys
r, w = os.pipe()
os.close(r)
print(subprocess.call(sys.argv[1:], stderr=w))
r, w = os.pipe()
os.set_blocking(w, False)
child = subprocess.Popen(sys.argv[1:], stderr=w)
while select.select([], [w], [], 0)[1] and child.poll() is None: select.select([], [], [], 0.005)
os.close(w)
print(len(os.fdopen(r).readlines()), child.wait())`;
  const { stdout, stderr } = await run("python3", ["-c", script, ...main.command]);
  assert.equal(stdout, "0\n2000 0\n", stderr);
});

testWith(PYTHON, "a terminal gets the pretty format, in colour unless NO_COLOR", async () => {
  using main = program(`log.warn("hello", { n: 1 });`);
  const onTerminal = async (env) => {
    const args = ["-c", "import pty, sys; pty.spawn(sys.argv[1:])", "env", "-u", "NO_COLOR"];
    return (await run("python3", [...args, "-u", "FORCE_COLOR", ...env, ...main.command])).stdout;
  };
  assert((await onTerminal([])).includes("\x1b[33mWARN \x1b[0m hello"));
  assert.match(await onTerminal(["NO_COLOR=1"]), /^[\d:.]{12} WARN {2}hello n=1\r\n$/);
});
