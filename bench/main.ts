/**
 * `deno task bench [--json] [SUITE…]`: runs each suite in a process of its own. `--write` runs them
 * all, and puts the table and the chart in the manual.
 */
import { fromFileUrl } from "@std/path";
import { chart } from "./chart.ts";
import type { Row } from "./row.ts";
import { describe, HEADER } from "./table.ts";

async function measure(suite: string): Promise<Row[]> {
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--v8-flags=--expose-gc", import.meta.filename!, "--child", suite],
    stderr: "inherit",
  }).output();
  if (!success) throw new Error(`The suite "${suite}" failed`);
  return JSON.parse(new TextDecoder().decode(stdout).trimEnd().split("\n").at(-1)!);
}

async function write(rows: Row[]): Promise<void> {
  const [page, picture] = ["md", "svg"]
    .map((type) => fromFileUrl(new URL(`../docs/performance.${type}`, import.meta.url)));
  const table = `${[HEADER, ...rows.map(describe)].join("\n")}\n`;
  const text = Deno.readTextFileSync(page).replace(/^\| Work .*\n(\|.*\n)+/m, () => table);
  Deno.writeTextFileSync(page, text);
  Deno.writeTextFileSync(picture, chart(rows));
  await new Deno.Command(Deno.execPath(), { args: ["fmt", page, picture] }).output();
}

function refuse(reason: string): never {
  console.error(reason);
  Deno.exit(2);
}

if (Deno.args[0] === "--child") {
  const { default: suite } = await import(`./suites/${Deno.args[1]}.ts`);
  console.log(JSON.stringify(await suite()));
  Deno.exit(0); // A peer may have left timers behind.
}

const known = [...Deno.readDirSync(new URL("suites", import.meta.url))]
  .filter((entry) => entry.isFile).map((entry) => entry.name.replace(/\.ts$/, "")).sort();
const [json, writes] = ["--json", "--write"].map((flag) => Deno.args.includes(flag));
const asked = Deno.args.filter((arg) => arg !== "--json" && arg !== "--write");
const unknown = asked.find((name) => !known.includes(name));
if (unknown) refuse(`There is no suite "${unknown}"; choose from ${known.join(", ")}`);
if (writes && asked.length > 0) refuse("--write takes every figure from one run: name no suite");

const rows: Row[] = [];
if (!json) console.log(HEADER);
for (const suite of asked.length > 0 ? asked : known) {
  for (const row of await measure(suite)) {
    rows.push(row);
    console.log(json ? JSON.stringify({ suite, ...row }) : describe(row));
  }
}
if (writes) await write(rows);
