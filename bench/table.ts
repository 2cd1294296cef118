/** Rows as a Markdown table. */
import type { Row } from "./row.ts";

export const HEADER = "| Work | Troupe | Peer | Ratio | Target |\n| --- | --- | --- | --- | --- |";

/** Whether a row meets its target, if it has one. */
function meets({ ours, theirs, target }: Row): boolean | undefined {
  if (target === undefined) return undefined;
  return "atLeast" in target ? ours / theirs >= target.atLeast : ours / theirs <= target.atMost;
}

function judge(row: Row): string {
  const { target } = row;
  if (target === undefined) return "none";
  const bound = "atLeast" in target ? `≥ ${target.atLeast}` : `≤ ${target.atMost}`;
  return `${bound}× ${meets(row) ? "met" : "**missed**"}`;
}

export function describe(row: Row): string {
  const { work, unit, ours, peer, theirs } = row;
  const figure = (value: number) =>
    `${value.toLocaleString("en", { maximumSignificantDigits: 3 })} ${unit}`;
  const ratio = `${(ours / theirs).toFixed(2)}×`;
  return `| ${[work, figure(ours), `${peer}: ${figure(theirs)}`, ratio, judge(row)].join(" | ")} |`;
}
