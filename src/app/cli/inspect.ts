/** The commands that describe an application without starting it. */
import { showValue } from "../config/report.ts";
import type { Plan } from "../plan.ts";
import { mermaidGraph, textGraph } from "./graph.ts";
import { table } from "./table.ts";

function services({ catalog, selection }: Plan, format?: string): string {
  const rows = [...catalog.values()].map((part) => ({
    name: part.name,
    enabled: selection.names.has(part.name),
    parent: part.parent ?? null,
    placement: part.definition.placement ?? null,
    needs: part.needs.map(({ name }) => name),
    topics: part.subscriptions.map(({ topic }) => topic),
    commands: Object.keys(part.definition.commands ?? {}),
  }));
  if (format === "json") return JSON.stringify(rows, null, 2);
  const body = rows.map((row) => [
    row.name,
    row.enabled ? "yes" : "no",
    [row.parent, row.placement].filter((place) => place !== null).join(", "),
    row.needs.join(", "),
    row.topics.join(", "),
    row.commands.join(", "),
  ]);
  const head = ["SERVICE", "ENABLED", "IN", "NEEDS", "SUBSCRIBES", "COMMANDS"]
    .map((title, column) => body.some((row) => row[column]) ? title : "");
  return table([head, ...body]);
}

function config(plan: Plan, format?: string): string {
  const entries = plan.entries();
  // Several services may read one variable, and just one of them call it a secret.
  const secrets = new Set(
    entries.filter((one) => one.field.isSecret).map((one) => one.field.variable),
  );
  const rows = entries.map(({ field, owner, source, value }) => ({
    variable: field.variable,
    value: value === undefined
      ? null
      : showValue({ ...field, isSecret: secrets.has(field.variable) }, value),
    source: source ?? (value === undefined ? null : "default"),
    service: owner ?? null,
  }));
  if (format === "json") return JSON.stringify(rows, null, 2);
  const body = rows.map((
    row,
  ) => [row.variable, row.value ?? "-", row.source ?? "", row.service ?? ""]);
  return table([["VARIABLE", "VALUE", "SOURCE", "SERVICE"], ...body]);
}

/** The output of `services`, `graph` or `config`. */
export function inspect(action: string, plan: Plan, format?: string): string {
  if (action === "services") return services(plan, format);
  if (action === "config") return config(plan, format);
  return (format === "mermaid" ? mermaidGraph : textGraph)([...plan.catalog.values()]);
}
