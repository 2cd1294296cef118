/** Looks at an entry's files. What this process may not read is taken on trust. */
import type { Entry } from "../allowlist.ts";

function ifReadable<T>(path: string, look: () => T): T | undefined {
  if (Deno.permissions.querySync({ name: "read", path }).state !== "granted") return undefined;
  try {
    return look();
  } catch {
    return undefined;
  }
}

/** Changes when a file or folder that the jail grants is replaced, since a jail holds the old one. */
export function versionOf({ path, read = [], write = [] }: Entry, root: string): string {
  return [root, path, ...read, ...write].map((path) => {
    const stat = ifReadable(path, () => Deno.statSync(path));
    return `${stat?.dev}:${stat?.ino}:${stat?.birthtime?.getTime()}`;
  }).join();
}

/** Whether a program is text without a `#!` line, which the C library would hand to a shell. */
export function needsShell(path: string): boolean {
  return ifReadable(path, () => {
    if (!Deno.statSync(path).isFile) return false;
    using file = Deno.openSync(path);
    const buffer = new Uint8Array(256);
    const head = buffer.subarray(0, file.readSync(buffer) ?? 0);
    return !head.includes(0) && String.fromCharCode(head[0], head[1]) !== "#!";
  }) ?? false;
}
