import assert from "node:assert/strict";
import fc from "fast-check";
import { layOut } from "../../src/admin/dashboard/layout.js";

const SHAPE = 0.4;
const range = (length) => Array.from({ length }, (_, index) => index);

Deno.test("every vertex of any graph, with or without cycles, has a cell of its own", () => {
  const graphs = fc.integer({ min: 1, max: 80 }).chain((size) => {
    const edges = fc.array(fc.tuple(fc.nat(size - 1), fc.nat(size - 1)), {
      maxLength: 150,
      size: "max",
    });
    return fc.tuple(fc.constant(range(size)), edges);
  });
  fc.assert(fc.property(graphs, ([ids, edges]) => {
    const { cells, columns, rows } = layOut(ids, edges, SHAPE);
    const grid = new Set(range(columns).flatMap((x) => range(rows).map((y) => `${x} ${y}`)));
    for (const { column, row } of cells.values()) assert.ok(grid.delete(`${column} ${row}`));
    assert.equal(cells.size, ids.length);
  }));
});

Deno.test("edges point right, and do not cross where they need not", () => {
  const { cells } = layOut([..."abcde"], ["ad", "bc", "ce", "de"], SHAPE);
  const { a, b, c, d, e } = Object.fromEntries(cells);
  assert.deepEqual([a, b, c, d, e].map(({ column }) => column), [0, 0, 1, 1, 2]);
  assert.equal(a.row < b.row, d.row < c.row);
});

Deno.test("200 vertices in a chain, a star or apart are folded to the screen's shape", () => {
  const chain = range(199).map((id) => [id, id + 1]);
  for (const edges of [chain, range(199).map((id) => [id, 199]), []]) {
    const { columns, rows } = layOut(range(200), edges, SHAPE);
    assert.ok(columns <= 12 && rows <= 25, `${columns} by ${rows}`);
  }
});
