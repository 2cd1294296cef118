import assert from "node:assert/strict";
import { dirname } from "@std/path";
import { heapExcess, poolSize, readLimits } from "../../src/app/limits.ts";
import { TaskPool } from "../../src/app/mod.ts";
import { scratch } from "../support/system.ts";
import { finish } from "./support.ts";

const MIB = 2 ** 20;

function limitsOf(groups: string, files: Record<string, string | number>) {
  using root = scratch();
  const all = [
    ["proc/self/cgroup", groups],
    ...Object.entries(files).map(([path, text]) => [`sys/fs/cgroup/${path}`, text]),
  ];
  for (const [path, text] of all) {
    Deno.mkdirSync(dirname(`${root.path}/${path}`), { recursive: true });
    Deno.writeTextFileSync(`${root.path}/${path}`, `${text}\n`);
  }
  return readLimits(root.path, 8);
}

Deno.test("cgroups v2: the tightest limit of a group and those above it binds", () => {
  const files = {
    "pod/cpu.max": "150000 100000",
    "pod/memory.max": "max",
    "pod/app/cpu.max": "max 100000",
    "pod/app/memory.max": 256 * MIB,
  };
  assert.deepEqual(limitsOf("0::/pod/app", files), { cpus: 1.5, memory: 256 * MIB });
  assert.deepEqual(limitsOf("0::/../host", { "cpu.max": "6400000 100000" }), {
    cpus: 8,
    memory: undefined,
  });
});

Deno.test("cgroups v1: a container's limits are at the mount, and no limit is a huge number", () => {
  const groups = "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc";
  const files = (quota, memory) => ({
    "cpu/cpu.cfs_quota_us": quota,
    "cpu/cpu.cfs_period_us": 100_000,
    "memory/memory.limit_in_bytes": memory,
  });
  assert.deepEqual(limitsOf(groups, files(50_000, 128 * MIB)), { cpus: 0.5, memory: 128 * MIB });
  assert.deepEqual(limitsOf(groups, files(-1, "9223372036854771712")), {
    cpus: 8,
    memory: undefined,
  });
  assert.deepEqual(limitsOf("", {}), { cpus: 8, memory: undefined });
});

Deno.test("the default pool has a task for each core, as far as the memory goes", () => {
  assert.equal(poolSize({ cpus: 2.5, memory: undefined }), 3);
  assert.equal(poolSize({ cpus: 8, memory: 128 * MIB }), 2);
  assert.equal(poolSize({ cpus: 0.1, memory: MIB }), 1);
  assert.equal(heapExcess(512 * MIB, 512 * MIB), undefined);
});

Deno.test("main() warns of a heap limit above the container's, and takes another pool", async () => {
  const { lines, log } = await finish(`
    const read = Deno.readTextFileSync;
    Deno.readTextFileSync = (path) => /memory\\.(max|limit_in_bytes)$/.test(path) ? "${
    64 * MIB
  }" : read(path);
    registerInit(({ limits, pool }) => say(limits.memory, pool.size));
    await main({ name: "demo", pool: new troupe.TaskPool({ size: 9 }), services: [service({ name: "job", run() {} })] });
  `);
  assert.deepEqual(lines, [`${64 * MIB} 9`]);
  assert.match(log("V8's heap limit exceeds the container's memory limit").fix, /size=48$/);
});

Deno.test("a pool runs tasks in turn, bounds the wait, and outlives a failure", async () => {
  const pool = new TaskPool({ size: 1, maxWaiting: 2 });
  const gate = Promise.withResolvers();
  const giveUp = new AbortController();
  const ran = [];
  const first = pool.run(() => gate.promise);
  const abandoned = pool.run(() => ran.push("abandoned"), { signal: giveUp.signal });
  const second = pool.run(() => ran.push("second"));
  await assert.rejects(pool.run(() => ran.push("refused")), /2 are already waiting/);
  giveUp.abort();
  await assert.rejects(abandoned, { name: "AbortError" });
  const third = pool.run(() => ran.push("third"));
  assert.deepEqual(ran, []);
  gate.reject(new Error("first"));
  await assert.rejects(first, /first/);
  await Promise.all([second, third]);
  assert.deepEqual(ran, ["second", "third"]);
  assert.equal(await pool.run(() => 4), 4);
  assert.throws(() => new TaskPool({ size: 0 }), /at least 1/);
});
