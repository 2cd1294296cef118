/**
 * Builds the npm package's modules and types into dist/. npm runs it, as `prepare`, for `npm pack`
 * and for an install from git.
 *
 * `deno pack` does the compiling, on a copy that has no import which npm could not resolve.
 */
import { dirname, fromFileUrl, join, relative, SEPARATOR } from "@std/path";
import { deno } from "../src/cli/programs.ts";
import { write } from "../src/cli/project/files.ts";
import { step } from "../src/cli/terminal.ts";

const ROOT = fromFileUrl(new URL("../", import.meta.url));
const SOURCES = ["mod.ts", "src", "lockbox"];
/** Each command's module, which exports NAMEMain. */
const COMMANDS = { troupe: "src/cli/main.js", lockbox: "lockbox/main.js" };

const readJson = (name: string) => JSON.parse(Deno.readTextFileSync(join(ROOT, name)));

function* filesUnder(root: string, path: string): Generator<string> {
  if (!Deno.statSync(join(root, path)).isDirectory) return yield path;
  for (const { name } of Deno.readDirSync(join(root, path))) {
    yield* filesUnder(root, join(path, name));
  }
}

/** npm has no `@std` packages, so those names lead to the stand-ins, whatever deno.json says. */
function withStandIns(text: string, file: string): string {
  return text.replace(/(from |import\()"@std\/([\w/-]+)"/g, (_, keyword, name) => {
    const standIn = join("src", "compat", `${name.replaceAll("/", "_")}.ts`);
    const path = relative(dirname(file), standIn).replaceAll(SEPARATOR, "/");
    return `${keyword}"${path.startsWith(".") ? path : `./${path}`}"`;
  });
}

function stage(folder: string): void {
  for (const file of SOURCES.flatMap((path) => [...filesUnder(ROOT, path)])) {
    if (!file.endsWith(".ts")) continue;
    write(join(folder, file), withStandIns(Deno.readTextFileSync(join(ROOT, file)), file));
  }
  const { name, version, license, exports, imports, compilerOptions } = readJson("deno.json");
  const { dependencies } = readJson("package.json");
  const used = Object.entries(imports)
    .filter(([key]) => key in dependencies || key.startsWith("@types/"));
  const manifest = { name, version, license, exports, compilerOptions };
  write(
    join(folder, "deno.json"),
    JSON.stringify({ ...manifest, imports: Object.fromEntries(used) }),
  );
  Deno.copyFileSync(join(ROOT, "deno.lock"), join(folder, "deno.lock"));
}

async function unpack(folder: string): Promise<string> {
  const tar = await new Deno.Command("tar", { args: ["-xzf", "packed.tgz"], cwd: folder }).spawn()
    .status;
  if (!tar.success) throw new Error("tar could not unpack what deno pack made");
  return join(folder, "package");
}

/** No deno.json may steer a command. npm starts it through a link, which Deno does not follow. */
function launcher(name: string, module: string): string {
  return `#!/usr/bin/env -S deno run -A --no-config --no-lock --node-modules-dir=manual
import { pathToFileURL } from "node:url";

const here = pathToFileURL(Deno.realPathSync(import.meta.filename));
const { ${name}Main } = await import(new URL("../${module}", here).href);
Deno.exit(await ${name}Main(Deno.args));
`;
}

function fill(dist: string, built: string): void {
  Deno.mkdirSync(dist, { recursive: true });
  Deno.removeSync(dist, { recursive: true });
  for (const file of filesUnder(built, ".")) {
    if (!/\.(js|d\.ts)$/.test(file)) continue;
    // The commands read the name and the version, which package.json has too.
    const text = Deno.readTextFileSync(join(built, file))
      .replace(/"((?:\.\.\/)+)deno\.json"/g, '"$1../package.json"');
    write(join(dist, file), text);
  }
  for (const [name, module] of Object.entries(COMMANDS)) {
    write(join(dist, "bin", `${name}.js`), launcher(name, module), { mode: 0o755 });
  }
}

const scratch = Deno.makeTempDirSync({ prefix: "troupe-pack-" });
try {
  stage(scratch);
  const args = ["pack", "--allow-dirty", "--no-source-maps", "--output", "packed.tgz"];
  await step("Building dist/", () => deno(scratch, args));
  fill(join(ROOT, "dist"), await unpack(scratch));
} catch (error) {
  console.error((error as Error).message);
  Deno.exitCode = 1;
} finally {
  Deno.removeSync(scratch, { recursive: true });
}
