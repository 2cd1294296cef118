import type { Service } from "../../../../mod.ts";

/** The service behind each stand-in that `isolate()` has made. */
export const originals: WeakMap<object, Service> = new WeakMap();

/** The service of this name among a module's exports, isolated or not. */
export function findService(exported: Record<string, unknown>, name: string): Service {
  for (const value of Object.values(exported)) {
    if (typeof value !== "object" || value === null || (value as Service).name !== name) continue;
    // A topic, say, may have the same name.
    if ("start" in value || "run" in value) return originals.get(value) ?? value as Service;
  }
  const names = Object.keys(exported).slice(0, 20).join(", ") || "nothing";
  throw new TypeError(`its module must export a service named "${name}", but exports ${names}`);
}
