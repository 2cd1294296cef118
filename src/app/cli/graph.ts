import type { Part } from "../catalog.ts";
import { table } from "./table.ts";

function afterOf({ definition }: Part, names: ReadonlySet<string>): string[] {
  return (definition.after ?? []).map((other) => typeof other === "string" ? other : other.name)
    .filter((name) => names.has(name));
}

/** A line for each service: its needs, its order and its topics. */
export function textGraph(parts: readonly Part[]): string {
  const names = new Set(parts.map(({ name }) => name));
  return table(parts.map((part) => {
    const links = {
      needs: part.needs.map(({ name }) => name),
      after: afterOf(part, names),
      "subscribes to": part.subscriptions.map(({ topic }) => topic),
      supervises: parts.filter(({ parent }) => parent === part.name).map(({ name }) => name),
    };
    const clauses = Object.entries(links).filter(([, others]) => others.length > 0);
    return [part.name, clauses.map(([link, others]) => `${link} ${others.join(", ")}`).join("; ")];
  }));
}

/** A name in quotes, with whatever Mermaid could take for syntax as an entity. */
function label(name: string): string {
  return `"${name.replace(/[^\p{L}\d ._-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;
}

/** A Mermaid flowchart, in which nested meshes are subgraphs. */
export function mermaidGraph(parts: readonly Part[]): string {
  const ids = new Map(parts.map(({ name }, index) => [name, `s${index}`]));
  const names = new Set(ids.keys());
  const topics = new Map<string, string>();
  const lines = ["flowchart LR"];
  const declare = (parent: string | undefined, indent: string) => {
    for (const { name, isMesh } of parts.filter((part) => part.parent === parent)) {
      lines.push(`${indent}${isMesh ? "subgraph " : ""}${ids.get(name)}[${label(name)}]`);
      if (!isMesh) continue;
      declare(name, `${indent}  `);
      lines.push(`${indent}end`);
    }
  };
  const node = (known: Map<string, string>, prefix: string, name: string, shape: string[]) => {
    if (!known.has(name)) {
      known.set(name, prefix + known.size);
      lines.push(`  ${known.get(name)}${shape.join(label(name))}`);
    }
    return known.get(name);
  };
  declare(undefined, "  ");
  for (const part of parts) {
    const id = ids.get(part.name);
    for (const { name } of part.needs) {
      lines.push(`  ${id} --> ${node(ids, "s", name, ["[[", "]]"])}`);
    }
    for (const name of afterOf(part, names)) lines.push(`  ${id} -. after .-> ${ids.get(name)}`);
    for (const { topic } of part.subscriptions) {
      lines.push(`  ${node(topics, "t", topic, ["([", "])"])} -.-> ${id}`);
    }
  }
  return lines.join("\n");
}
