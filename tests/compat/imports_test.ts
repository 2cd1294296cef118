import assert from "node:assert/strict";
import { dirname, resolve } from "@std/path";
import { ROOT } from "../support/system.ts";

function* modules(folder) {
  for (const { name, isDirectory } of Deno.readDirSync(folder)) {
    if (name.startsWith(".") || ["node_modules", "dist", "build", "coverage"].includes(name)) {
      continue;
    }
    if (isDirectory) yield* modules(`${folder}/${name}`);
    else if (/\.m?[jt]s$/.test(name)) yield `${folder}/${name}`;
  }
}

/** Every import under `folder`, with relative specifiers resolved. Comments are left out. */
function importsUnder(folder) {
  return [...modules(folder)].flatMap((file) => {
    const code = Deno.readTextFileSync(file).replace(/^\s*(?:\/\/|\/?\*).*$/gm, "");
    return [...code.matchAll(/\b(?:from|import)\s*\(?\s*["']([^"'\n]+)["']/g)].map(([, name]) => ({
      file,
      target: name.startsWith(".") ? resolve(dirname(file), name) : name,
    }));
  });
}

Deno.test("nothing imports the stand-ins by path", () => {
  const inside = (path) => path.startsWith(`${ROOT}/src/compat/`);
  const all = importsUnder(ROOT);
  assert(all.some(({ target }) => target === `${ROOT}/tests/support/system.ts`));
  assert.deepEqual(all.filter(({ file, target }) => inside(target) && !inside(file)), []);
});

Deno.test("errors and log import nothing from outside themselves", () => {
  for (const leaf of [`${ROOT}/src/errors`, `${ROOT}/src/log`]) {
    assert.deepEqual(importsUnder(leaf).filter(({ target }) => !target.startsWith(leaf)), []);
  }
});
