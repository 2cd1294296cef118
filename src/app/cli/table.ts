import { printable } from "../problems.ts";

/** Rows as aligned columns. A column with nothing in it is left out. */
export function table(rows: readonly (readonly string[])[], indent = ""): string {
  const cells = rows.map((row) => row.map(printable));
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((most, row) => Math.max(most, Math.min(row[column].length, 48)), 0)
  );
  const line = (row: string[]) =>
    row.flatMap((cell, column) => widths[column] ? cell.padEnd(widths[column]) : []).join("  ");
  return cells.map((row) => (indent + line(row)).trimEnd()).join("\n");
}
