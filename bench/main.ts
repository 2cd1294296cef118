/** `deno task bench [--json] [SUITE…]`: runs each suite in a process of its own. */
import type { Row } from "./row.ts";

async function measure(suite: string): Promise<Row[]> {
  const { success, stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--v8-flags=--expose-gc", import.meta.filename!, "--child", suite],
    stderr: "inherit",
  }).output();
  if (!success) throw new Error(`The suite "${suite}" failed`);
  return JSON.parse(new TextDecoder().decode(stdout).trimEnd().split("\n").at(-1)!);
}

function judge(ratio: number, target: Row["target"]): string {
  if (target === undefined) return "none";
  const [met, bound] = "atLeast" in target
    ? [ratio >= target.atLeast, `≥ ${target.atLeast}`]
    : [ratio <= target.atMost, `≤ ${target.atMost}`];
  return `${bound}× ${met ? "met" : "**missed**"}`;
}

function describe({ work, unit, ours, peer, theirs, target }: Row): string {
  const ratio = ours / theirs;
  const figure = (value: number) =>
    `${value.toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit}`;
  const verdict = judge(ratio, target);
  const cells = [work, figure(ours), `${peer}: ${figure(theirs)}`, `${ratio.toFixed(2)}×`, verdict];
  return `| ${cells.join(" | ")} |`;
}

if (Deno.args[0] === "--child") {
  const { default: suite } = await import(`./suites/${Deno.args[1]}.ts`);
  console.log(JSON.stringify(await suite()));
  Deno.exit(0); // A peer may have left timers behind.
}

const known = [...Deno.readDirSync(new URL("suites", import.meta.url))]
  .filter((entry) => entry.isFile).map((entry) => entry.name.replace(/\.ts$/, "")).sort();
const json = Deno.args.includes("--json");
const asked = Deno.args.filter((arg) => arg !== "--json");
const unknown = asked.find((name) => !known.includes(name));
if (unknown) {
  console.error(`There is no suite "${unknown}"; choose from ${known.join(", ")}`);
  Deno.exit(2);
}
if (!json) {
  console.log("| Work | Troupe | Peer | Ratio | Target |\n| --- | --- | --- | --- | --- |");
}
for (const suite of asked.length > 0 ? asked : known) {
  for (const row of await measure(suite)) {
    console.log(json ? JSON.stringify({ suite, ...row }) : describe(row));
  }
}
