/** The CPU and memory limits of this process, from cgroups v1 and v2. */
import type { App } from "./app.ts";

/** The CPU and memory that a process may use. */
export interface ResourceLimits {
  /** Cores: the cgroup's quota, which may be a fraction, or else the machine's count. */
  readonly cpus: number;
  /** The cgroup's memory limit in bytes, if there is one. */
  readonly memory: number | undefined;
}

/** Version 1 writes "no limit" as a number near 2⁶³. */
const UNLIMITED = 2 ** 60;
const MIB = 1024 * 1024;
/** The memory that the default pool sets aside for each task. */
const TASK_MEMORY = 64 * MIB;

/** A file's text, or nothing if it is missing or not permitted. Never prompts. */
export function probe(path: string): string | undefined {
  if (Deno.permissions.querySync({ name: "read", path }).state !== "granted") return;
  try {
    return Deno.readTextFileSync(path);
  } catch {
    return undefined;
  }
}

/** A cgroup's folder and those above it, since the limit of any of them binds. */
function lineage(mount: string, path: string): string[] {
  const steps = path.split("/").filter((step) => step !== "");
  // A container often has its own cgroup at the mount, under a path that only the host knows.
  if (steps.includes("..")) return [mount];
  return [mount, ...steps.map((_, index) => [mount, ...steps.slice(0, index + 1)].join("/"))];
}

function least(values: number[]): number {
  return Math.min(...values.filter((value) => value > 0 && value < UNLIMITED));
}

/** Reads the limits from the file system at `root`. What can't be read is no limit. */
export function readLimits(
  root = "",
  cores: number = navigator.hardwareConcurrency,
): ResourceLimits {
  const mount = `${root}/sys/fs/cgroup`;
  const quotas: number[] = [];
  const memories: number[] = [];
  const groups = probe(`${root}/proc/self/cgroup`) ?? "0::/\n1:cpu:/\n2:memory:/";
  for (const [, list, path] of groups.matchAll(/^\d+:([^:\n]*):(.*)$/gm)) {
    const controllers = list.split(",");
    for (const folder of list === "" ? lineage(mount, path) : []) {
      const [quota, period] = probe(`${folder}/cpu.max`)?.split(" ") ?? [];
      quotas.push(Number(quota) / Number(period));
      memories.push(Number(probe(`${folder}/memory.max`)));
    }
    for (const folder of controllers.includes("cpu") ? lineage(`${mount}/cpu`, path) : []) {
      const quota = Number(probe(`${folder}/cpu.cfs_quota_us`));
      if (quota > 0) quotas.push(quota / Number(probe(`${folder}/cpu.cfs_period_us`)));
    }
    for (const folder of controllers.includes("memory") ? lineage(`${mount}/memory`, path) : []) {
      memories.push(Number(probe(`${folder}/memory.limit_in_bytes`)));
    }
  }
  const memory = least(memories);
  return { cpus: Math.min(least(quotas), cores), memory: memory < Infinity ? memory : undefined };
}

/** A task for each core, as far as the memory goes. */
export function poolSize({ cpus, memory = Infinity }: ResourceLimits): number {
  return Math.max(1, Math.min(Math.ceil(cpus), Math.floor(memory / TASK_MEMORY)));
}

/** The fields of a warning, if the kernel would kill the process before V8 felt any pressure. */
export function heapExcess(memory: number, heapLimit: number): Record<string, unknown> | undefined {
  if (heapLimit <= memory) return;
  return {
    heapLimitMiB: Math.round(heapLimit / MIB),
    memoryLimitMiB: Math.round(memory / MIB),
    fix: `run Deno with --v8-flags=--max-heap-size=${Math.floor(memory * 0.75 / MIB)}`,
  };
}

/** Logs the limits, and warns of a heap that may outgrow them. */
export async function reportLimits({ log, limits, platform }: App): Promise<void> {
  log.debug("limits", { platform, ...limits });
  if (limits.memory === undefined) return;
  const { getHeapStatistics } = await import("node:v8");
  const excess = heapExcess(limits.memory, getHeapStatistics().heap_size_limit);
  if (excess) log.warn("V8's heap limit exceeds the container's memory limit", excess);
}
