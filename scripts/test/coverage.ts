/** Line coverage of the published source. */
import { fromFileUrl, relative } from "@std/path";
import { sourceFiles } from "./files.ts";

/** The least line coverage that passes, in percent. */
const FLOOR = 85;
const SHOWN = 15;

interface Lines {
  hit: number;
  found: number;
}

/** Removes the profiles of other code, and those that a killed process left half written. */
function prune(folder: string, sources: Set<string>): number {
  let kept = 0;
  for (const { name } of [...Deno.readDirSync(folder)]) {
    const path = `${folder}/${name}`;
    try {
      const { url } = JSON.parse(Deno.readTextFileSync(path));
      if (sources.has(relative(".", fromFileUrl(url)))) {
        kept++;
        continue;
      }
    } catch { /* Not a whole profile of a local file. */ }
    Deno.removeSync(path, { recursive: true });
  }
  return kept;
}

function parseLcov(lcov: string): Map<string, Lines> {
  const files = new Map<string, Lines>();
  for (const [, path, body] of lcov.matchAll(/^SF:(.+)$([^]*?)^end_of_record$/gm)) {
    const count = (tag: string) => Number(new RegExp(`^${tag}:(\\d+)`, "m").exec(body)?.[1] ?? 0);
    files.set(relative(".", path), { hit: count("LH"), found: count("LF") });
  }
  return files;
}

/** Deno reports only modules that were loaded. One that was not is all missed, unless it is types. */
function unloaded(file: string): Lines {
  const text = Deno.readTextFileSync(file);
  // After `deno task use-jsr`, nothing loads the stand-ins.
  const exempt = file.startsWith("src/compat/") || text.startsWith("// deno-coverage-ignore-file");
  if (exempt) return { hit: 0, found: 0 };
  const runs = /^(?:export )?(?:default|const|let|function|async|class|await|if|try)\b/m.test(text);
  const code = text.split("\n").filter((line) => !/^\s*(?:$|\/\/|\/?\*)/.test(line));
  return { hit: 0, found: runs ? code.length : 0 };
}

/** Reports on the profiles in `folder`, writes coverage/lcov.info, and says if the floor is met. */
export async function checkCoverage(folder: string): Promise<boolean> {
  const sources = sourceFiles();
  let lcov = "";
  if (prune(folder, new Set(sources)) > 0) {
    // Deno's own default leaves out every file with a name like a test's.
    const args = ["coverage", "--lcov", "--exclude=^$", folder];
    const { success, stdout } = await new Deno.Command(Deno.execPath(), { args, stderr: "inherit" })
      .output();
    if (!success) {
      console.log("Coverage could not be measured: `deno coverage` failed.");
      return false;
    }
    lcov = new TextDecoder().decode(stdout);
  }
  Deno.mkdirSync("coverage", { recursive: true });
  Deno.writeTextFileSync("coverage/lcov.info", lcov);

  const measured = parseLcov(lcov);
  const files = sources.map((file) => ({ file, ...measured.get(file) ?? unloaded(file) }));
  const missed = ({ hit, found }: Lines) => found - hit;
  const worst = files.filter(missed).sort((a, b) => missed(b) - missed(a)).slice(0, SHOWN);
  if (worst.length > 0) console.log("\nMost lines not run:");
  for (const lines of worst) {
    console.log(`${String(missed(lines)).padStart(6)} of ${lines.found}\t${lines.file}`);
  }
  const hit = files.reduce((sum, lines) => sum + lines.hit, 0);
  const found = files.reduce((sum, lines) => sum + lines.found, 0);
  const percent = found === 0 ? 0 : Math.floor(1000 * hit / found) / 10;
  const verdict = percent >= FLOOR ? "meets" : "is below";
  console.log(
    `Line coverage of ${percent}% (${hit} of ${found}) ${verdict} the floor of ${FLOOR}%.`,
  );
  return percent >= FLOOR;
}
