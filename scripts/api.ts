/**
 * Lists the public API: each export, its members, and the words of its unions. Run as a script, it
 * adds what is new to tests/api.txt. It never takes a line out, since releases must keep them all.
 */
import { dirname, fromFileUrl, join, toFileUrl } from "@std/path";

const ROOT = dirname(dirname(fromFileUrl(import.meta.url)));
const SNAPSHOT = join(ROOT, "tests", "api.txt");

/** The parts of `deno doc --json` that are read here. */
interface Type {
  kind: string;
  repr?: string;
  value?: Type[];
}
interface Member {
  name: string;
  accessibility?: string;
}
interface Declaration {
  declarationKind: string;
  kind: string;
  def?: { properties?: Member[]; methods?: Member[]; tsType?: Type };
}
interface Module {
  symbols?: { name: string; declarations: Declaration[] }[];
}

function* linesOf(name: string, { declarationKind, kind, def = {} }: Declaration) {
  if (declarationKind === "private") return;
  yield `${name} (${kind})`;
  for (const member of [...def.properties ?? [], ...def.methods ?? []]) {
    if (member.accessibility !== "private") yield `${name}.${member.name}`;
  }
  for (const type of def.tsType?.kind === "union" ? def.tsType.value! : []) {
    if (type.kind === "literal") yield `${name} = ${type.repr}`;
  }
}

/** The API as it is now, a line for each name. */
export async function currentApi(): Promise<string[]> {
  const exports: Record<string, string> =
    JSON.parse(Deno.readTextFileSync(join(ROOT, "deno.json"))).exports;
  const args = ["doc", "--quiet", "--json", ...Object.values(exports)];
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args,
    cwd: ROOT,
    stderr: "inherit",
  }).output();
  if (!success) throw new Error("`deno doc` failed");
  const modules: Record<string, Module> = JSON.parse(new TextDecoder().decode(stdout)).nodes;
  const lines = Object.entries(exports).flatMap(([entry, path]) => [
    entry,
    ...(modules[toFileUrl(join(ROOT, path)).href].symbols ?? []).flatMap((symbol) =>
      symbol.declarations.flatMap((one) => [...linesOf(`${entry} ${symbol.name}`, one)])
    ),
  ]);
  return [...new Set(lines)].sort();
}

/** The API that releases have promised. */
export function promisedApi(): string[] {
  return Deno.readTextFileSync(SNAPSHOT).split(/\r?\n/).filter(Boolean);
}

if (import.meta.main) {
  const lines = new Set([...promisedApi(), ...await currentApi()]);
  Deno.writeTextFileSync(SNAPSHOT, `${[...lines].sort().join("\n")}\n`);
}
