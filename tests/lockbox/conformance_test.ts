import assert from "node:assert/strict";
import { Gate } from "../../lockbox/gate.ts";
import { chunksFrom, collector } from "../../lockbox/streams.ts";
import { setAuditSink } from "../../src/log/audit.ts";
import suite from "./cases.json" with { type: "json" };
import { shell, site, snapshot } from "./support.ts";

/** File metadata as values, with the type alone of whatever depends on the machine. */
function stable(stdout) {
  if (!/^\[?\{"/.test(stdout)) return stdout;
  const value = JSON.parse(stdout);
  for (const entry of [value].flat()) {
    for (const key of ["modified", "owner", "group", ...entry.isDir ? ["size", "links"] : []]) {
      entry[key] = Number.isInteger(entry[key]) ? "int" : typeof entry[key] === "string" && "str";
    }
  }
  return value;
}

async function conform(sample, answer) {
  const umask = Deno.umask(0o022);
  using place = site({ ...suite.tree, ...sample.tree }, suite.allowed);
  Deno.umask(umask);
  const look = () => snapshot(`${place.root}/..`, "../");
  const before = look();
  const { code, stdout, stderr } = await answer(place);
  const after = look();
  const changes = Object.fromEntries(
    Object.keys({ ...before, ...after }).filter((name) => before[name] !== after[name])
      .map((name) => [name.replace("../files/", ""), after[name] ?? null]),
  );
  const { command, expect } = sample;
  assert.deepEqual({ command, code, stdout: stable(stdout), stderr, changes }, {
    command,
    ...expect,
  });
}

Deno.test("the gate answers every docker-lockbox case, with one audit record each", async () => {
  const records = [];
  setAuditSink((record) => void records.push(record));
  for (const sample of suite.cases) {
    await conform(sample, async ({ root }) => {
      const gate = await Gate.open({ root, allowed: suite.allowed, warn() {} });
      const [out, err] = [collector(), collector()];
      const { signal } = new AbortController();
      const stdio = {
        input: chunksFrom(sample.stdin ?? ""),
        stdout: out.sink,
        stderr: err.sink,
        signal,
      };
      const code = await gate.answer(sample.command, stdio, { via: "shell" });
      await gate.close();
      const [stdout, stderr] = [out, err].map(({ bytes }) => new TextDecoder().decode(bytes()));
      return { code, stdout, stderr };
    });
  }
  setAuditSink(undefined);
  const codes = suite.cases.map(({ expect }) => expect.code);
  assert.deepEqual(records.map(({ exitCode }) => exitCode), codes);
});

Deno.test("lockbox shell answers a case of each command in a process of its own", async () => {
  const byCommand = Map.groupBy(suite.cases, ({ command }) => command.split(" ")[0]);
  for (const [sample] of byCommand.values()) {
    await conform(sample, (place) => shell(place, sample.command, { input: sample.stdin }).exited);
  }
});
