/** Which exports are registered, and the module that lists them. */
import { Failure } from "../terminal.ts";
import type { Export } from "./inspect.ts";
import { specifierOf } from "./modules.ts";

/** The first line of a registry. A file without it is someone else's. */
export const HEADER = "// Written by `troupe generate`, which undoes any change made here.";

/** Each service once: not one that a mesh holds, and a stand-in in place of its original. */
export function choose(exports: readonly Export[]): Export[] {
  const instances = exports.filter(({ kind }) => kind !== "class");
  const held = new Set(instances.flatMap(({ members }) => members));
  const unique = instances.filter((one) =>
    !held.has(one.name) && one === instances.find(({ identity }) => identity === one.identity)
  );
  return [...Map.groupBy(unique, ({ name }) => name)].map(([name, all]) => {
    const standIns = all.filter(({ kind }) => kind === "stand-in");
    const [first, second] = standIns.length === 1 && all.length === 2 ? standIns : all;
    if (second === undefined) return first;
    const places = all.map(({ key, file }) => `${key} in ${file}`).join(", and ");
    throw new Failure(`Several services are named "${name}": ${places}. Rename one`);
  });
}

/** Remarks on modules that look as if they were meant to give a service. */
export function remarks(exports: readonly Export[]): string[] {
  const gives = (file: string) => exports.some((one) => one.file === file && one.kind !== "class");
  return exports.filter(({ file }) => !gives(file)).map(({ file, name }) =>
    `${file} exports the class ${name} but no service. If it is one, export an instance of it.`
  );
}

export function registryText(name: string, services: readonly Export[]): string {
  const quote = JSON.stringify;
  const imports = services.map(({ key, file }, n) =>
    `import { ${/^[\w$]+$/.test(key) ? key : quote(key)} as service${n} } from ${
      quote(specifierOf(file))
    };\n`
  );
  return `${HEADER}\n// deno-fmt-ignore-file\n${imports.join("")}\n` +
    `/** The application's name, from deno.json. */\nexport const name = ${quote(name)};\n\n` +
    "/** Every service under services/. */\n" +
    `export const services = [\n${services.map((_, n) => `  service${n},\n`).join("")}];\n`;
}
