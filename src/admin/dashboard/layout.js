/** Places a directed graph on a grid: each connected part in layers, from left to right. */

/** The connected parts, largest first. */
function partsOf(vertices) {
  const seen = new Set();
  const parts = [];
  for (const first of vertices) {
    if (seen.has(first)) continue;
    const part = new Set([first]);
    for (const vertex of part) {
      seen.add(vertex);
      for (const other of [...vertex.next, ...vertex.previous]) part.add(other);
    }
    parts.push([...part].sort((a, b) => a.order - b.order));
  }
  return parts.sort((a, b) => b.length - a.length);
}

/** Layers such that edges point right. Topics can close a cycle, which is cut where it begins. */
function layersOf(part) {
  const waiting = new Map(part.map((vertex) => [vertex, vertex.previous.length]));
  const sorted = [];
  while (waiting.size > 0) {
    let free = [...waiting.keys()].filter((vertex) => waiting.get(vertex) === 0);
    if (free.length === 0) free = [waiting.keys().next().value];
    for (const vertex of free) waiting.delete(vertex);
    for (const { next } of free) {
      for (const other of next) if (waiting.has(other)) waiting.set(other, waiting.get(other) - 1);
    }
    sorted.push(free);
  }
  return sorted;
}

function mean(values, otherwise) {
  return values.length === 0 ? otherwise : values.reduce((sum, one) => sum + one) / values.length;
}

/** Gives a column's vertices whole rows below `height`, each near those that it is joined to. */
function settle(column, height, side) {
  const wishes = new Map(
    column.map((one) => [one, mean(one[side].map(({ row }) => row), one.row)]),
  );
  column.sort((a, b) => wishes.get(a) - wishes.get(b));
  // Vertices that want the same place spread round it, as a block.
  const blocks = [];
  for (const vertex of column) {
    let members = [vertex];
    for (;;) {
      const wish = mean(members.map((one, index) => wishes.get(one) - index));
      const top = Math.max(0, Math.min(Math.round(wish), height - members.length));
      const above = blocks.at(-1);
      if (!above || above.top + above.members.length <= top) {
        blocks.push({ top, members });
        break;
      }
      members = [...blocks.pop().members, ...members];
    }
  }
  for (const { top, members } of blocks) members.forEach((one, index) => one.row = top + index);
}

function chunks(items, size) {
  const length = Math.ceil(items.length / size);
  return Array.from({ length }, (_, index) => items.slice(index * size, (index + 1) * size));
}

/** Lays one part out from (0, 0), and gives its size. Tall layers and long chains are folded. */
function placePart(part, mostRows, mostColumns) {
  const columns = layersOf(part).flatMap((layer) =>
    chunks(layer, Math.ceil(layer.length / Math.ceil(layer.length / mostRows)))
  );
  const height = Math.max(...columns.map(({ length }) => length));
  for (const column of columns) {
    column.forEach((one, index) => one.row = index + (height - column.length >> 1));
  }
  for (const side of ["previous", "next", "previous", "next", "previous"]) {
    for (const column of side === "next" ? columns.toReversed() : columns) {
      settle(column, height, side);
    }
  }
  const bands = chunks(columns, columns.length > 2 * mostColumns ? mostColumns : columns.length);
  bands.forEach((band, level) =>
    band.forEach((column, index) => {
      for (const vertex of column) {
        [vertex.column, vertex.row] = [index, vertex.row + level * height];
      }
    })
  );
  return { width: bands[0].length, height: height * bands.length };
}

/**
 * Gives each id a cell of its own, `{ column, row }`, and the grid's size. `edges` are pairs of ids,
 * and `shape` is the number of columns to a row that would fill the screen.
 */
export function layOut(ids, edges, shape) {
  const cells = new Map(ids.map((id, order) => [id, { order, next: [], previous: [] }]));
  for (const [from, to] of edges) {
    cells.get(from).next.push(cells.get(to));
    cells.get(to).previous.push(cells.get(from));
  }
  const mostRows = Math.max(8, Math.ceil(Math.sqrt(ids.length / shape)));
  const mostColumns = Math.max(3, Math.ceil(Math.sqrt(ids.length * shape)));
  const parts = partsOf(cells.values())
    .map((part) => ({ part, ...placePart(part, mostRows, mostColumns) }));
  const room = Math.max(mostColumns, ...parts.map(({ width }) => width));
  const size = { columns: 0, rows: 0 };
  let [left, top] = [0, 0];
  for (const { part, width, height } of parts) {
    if (left + width > room) [left, top] = [0, size.rows];
    for (const vertex of part) vertex.column += left, vertex.row += top;
    left += width;
    size.columns = Math.max(size.columns, left);
    size.rows = Math.max(size.rows, top + height);
  }
  return { cells, ...size };
}
