import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { dirname, join, relative } from "@std/path";
import { ROOT } from "./support/system.ts";

/** The rows of the table in docs/architecture.md. mod.ts gathers the rows down to its own. */
const LAYERS = [
  ["src/errors/", "src/log/", "src/text/", "src/compat/"],
  ["src/actor/"],
  ["src/bus/"],
  ["src/mesh/"],
  ["src/middleware/", "mod.ts"],
  ["src/telemetry/"],
  ["src/admin/"],
  ["src/app/"],
  ["src/placement/"],
  ["src/testing/", "src/cli/"],
  ["lockbox/"],
];
const folderOf = (path) => LAYERS.flat().find((folder) => path.startsWith(folder));
const layerOf = (path) => LAYERS.findIndex((layer) => layer.includes(folderOf(path)));

/** Each import between two folders: from, to, and whether it is loaded with its importer. */
const imports = ["src", "lockbox"]
  .flatMap((top) => readdirSync(join(ROOT, top), { recursive: true }).map((one) => join(top, one)))
  .filter((path) => /(?<!\.gen)\.ts$/.test(path))
  .flatMap((from) => {
    const text = Deno.readTextFileSync(join(ROOT, from));
    const pattern = /^(?:import|export) (type )?[^;]*?from "(\.[^"]+\.ts)"|(import)\("(\.[^"]+)"/gm;
    return [...text.matchAll(pattern)].map(([, type, path, dynamic, later]) => ({
      from,
      to: relative(ROOT, join(ROOT, dirname(from), path ?? later)),
      isEager: !type && !dynamic,
    }));
  }).filter(({ from, to }) => to !== "deno.json" && folderOf(from) !== folderOf(to));

Deno.test("imports point up the layers, but for the placement that main() loads on demand", () => {
  assert.ok(imports.length > 100);
  const wrong = imports.filter(({ from, to, isEager }) => {
    const [source, target] = [folderOf(from), folderOf(to)];
    if (source === "src/app/" && target === "src/placement/") return isEager;
    if (source === "src/middleware/" && target === "mod.ts") return isEager;
    return !target || target === "src/compat/" || layerOf(to) >= layerOf(from);
  });
  assert.deepEqual(wrong, []);
});
