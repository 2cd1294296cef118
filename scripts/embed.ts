/**
 * Turns folders of text files into modules, so that they travel with the code to JSR, npm and a
 * compiled executable. Text imports would do, but the JSR registry refuses them.
 *
 *     deno run -A scripts/embed.ts [--check] [FOLDER...]
 *
 * Each module exports `FILES`, the text of every file by its path inside the folder.
 */

/** Folder to generated module, both relative to the root of the checkout. */
export const EMBEDDED: Readonly<Record<string, string>> = {
  "lockbox/installer/templates": "lockbox/installer/templates.gen.ts",
  "src/admin/dashboard": "src/admin/dashboard.gen.ts",
  "src/cli/templates": "src/cli/templates.gen.ts",
};

const ROOT = new URL("../", import.meta.url);

function* filesUnder(folder: URL, prefix = ""): Generator<[name: string, text: string]> {
  const entries = [...Deno.readDirSync(folder)].sort((a, b) => a.name < b.name ? -1 : 1);
  for (const { name, isDirectory } of entries) {
    const url = new URL(encodeURIComponent(name) + (isDirectory ? "/" : ""), folder);
    if (isDirectory) yield* filesUnder(url, `${prefix}${name}/`);
    else yield [prefix + name, Deno.readTextFileSync(url).replaceAll("\r\n", "\n")];
  }
}

/** The source of the module for `folder`. */
export function moduleFor(folder: string): string {
  const entries = [...filesUnder(new URL(`${folder}/`, ROOT))]
    .map(([name, text]) => `  ${JSON.stringify(name)}: ${JSON.stringify(text)},\n`);
  return "// deno-fmt-ignore-file\n" +
    `// Generated from ${folder}/ by scripts/embed.ts. Edit the files there, then run it.\n\n` +
    "/** The text of each file, by its path inside the folder. */\n" +
    `export const FILES: Readonly<Record<string, string>> = {\n${entries.join("")}};\n`;
}

/** Whether the committed module for `folder` matches its files. */
export function isCurrent(folder: string): boolean {
  try {
    const text = Deno.readTextFileSync(new URL(EMBEDDED[folder], ROOT));
    return text.replaceAll("\r\n", "\n") === moduleFor(folder);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}

function main(args: string[]): number {
  const named = args.filter((arg) => arg !== "--check").map((arg) => arg.replace(/\/$/, ""));
  const known = Object.keys(EMBEDDED);
  const unknown = named.find((folder) => !known.includes(folder));
  if (unknown !== undefined) {
    console.error(`Cannot embed ${unknown}: expected --check or one of ${known.join(", ")}`);
    return 2;
  }
  const stale = (named.length > 0 ? named : known).filter((folder) => !isCurrent(folder));
  if (args.includes("--check")) {
    for (const folder of stale) {
      console.error(`${EMBEDDED[folder]} is out of date: run deno run -A scripts/embed.ts`);
    }
    return stale.length > 0 ? 1 : 0;
  }
  for (const folder of stale) {
    Deno.writeTextFileSync(new URL(EMBEDDED[folder], ROOT), moduleFor(folder));
    console.log(`Wrote ${EMBEDDED[folder]}`);
  }
  return 0;
}

if (import.meta.main) Deno.exit(main(Deno.args));
