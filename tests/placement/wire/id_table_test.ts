import assert from "node:assert/strict";
import fc from "fast-check";
import { IdTable } from "../../../src/placement/wire/id_table.ts";

Deno.test("an id table holds what a Map would, however long a value lingers", () => {
  const step = fc.tuple(fc.constantFrom(1, 2, 256, 512, 2 ** 32), fc.option(fc.nat(), { freq: 2 }));
  fc.assert(fc.property(fc.array(step, { maxLength: 100, size: "max" }), (steps) => {
    const [table, map, ids] = [new IdTable(), new Map(), [0]];
    for (const [rise, pick] of steps) {
      const id = ids.at(-1) + rise;
      ids.push(id);
      table.add(id, `${id}`);
      map.set(id, `${id}`);
      const taken = pick === null ? -1 : ids[pick % ids.length];
      assert.equal(table.take(taken), map.get(taken));
      map.delete(taken);
    }
    assert.deepEqual([table.size, table.ids()], [map.size, [...map.keys()]]);
    assert.deepEqual(ids.map((id) => table.get(id)), ids.map((id) => map.get(id)));
  }));
});
