/**
 * `deno task compile [NAME…] [--target TARGET] [--out FOLDER] [--verbose]`: builds the executables
 * `troupe`, `lockbox` and `shop`, into build/. With `--verbose` it lists what each embeds.
 */
import { fromFileUrl, join, resolve } from "@std/path";
import { parseArgs } from "node:util";
import { commitOf, compile } from "../src/cli/compile.ts";
import { Failure, note, print, step } from "../src/cli/terminal.ts";

const ROOT = fromFileUrl(new URL("../", import.meta.url));
const EXECUTABLES = new Map([
  ["troupe", { entry: "src/cli/main.ts", flags: ["-A"] }],
  // It narrows each runner itself, from what its allowlist calls for.
  ["lockbox", { entry: "lockbox/main.ts", flags: ["-A"] }],
  ["shop", { entry: "examples/shop/main.ts", flags: ["-E", "-N", "-R", "-S", "-W"] }],
]);

function readArguments() {
  try {
    const { values, positionals } = parseArgs({
      args: Deno.args,
      allowPositionals: true,
      options: {
        target: { type: "string" },
        out: { type: "string" },
        verbose: { type: "boolean" },
      },
    });
    const unknown = positionals.find((name) => !EXECUTABLES.has(name));
    if (unknown !== undefined) throw new Error(`There is no executable "${unknown}"`);
    return { ...values, names: positionals.length > 0 ? positionals : [...EXECUTABLES.keys()] };
  } catch (error) {
    const usage = `Usage: deno task compile [${[...EXECUTABLES.keys()].join("|")}]… ` +
      "[--target TARGET] [--out FOLDER] [--verbose]";
    throw new Failure(`${(error as Error).message}\n${usage}`, 2);
  }
}

try {
  const { names, target, out = join(ROOT, "build"), verbose } = readArguments();
  const build = await commitOf(ROOT);
  for (const name of names) {
    const output = resolve(out, target ? `${name}-${target}` : name);
    const job = { ...EXECUTABLES.get(name)!, root: ROOT, output, build, target };
    const { path, listing } = await step(`Compiling ${name}`, () => compile(job));
    if (verbose) await print(listing);
    await print(`Built ${path}`);
  }
} catch (error) {
  note((error as Error).message);
  Deno.exit(error instanceof Failure ? error.exitCode : 1);
}
