/** The rates among the rows as an SVG chart: bars from 1×, on a scale of doublings. */
import type { Row } from "./row.ts";

const [WIDTH, LABELS, TOP, STEP] = [900, 400, 52, 36];
const escape = (text: string) =>
  text.replaceAll("`", "").replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

export function chart(all: readonly Row[]): string {
  const rows = all.filter(({ unit }) => unit.endsWith("/s"));
  const powers = rows.map(({ ours, theirs }) => Math.log2(ours / theirs));
  const low = Math.floor(Math.min(...powers, -1));
  const high = Math.ceil(Math.max(...powers, 1));
  const x = (power: number) =>
    Math.round(LABELS + (power - low) / (high - low) * (WIDTH - LABELS - 60));
  const height = TOP + rows.length * STEP + 8;

  const grid = Array.from({ length: high - low + 1 }, (_, step) => low + step).flatMap((power) => [
    `<path d="M${x(power)} ${TOP - 6}V${height - 8}" stroke="${power ? "#ddd" : "#555"}"/>`,
    `<text x="${x(power)}" y="${TOP - 12}" text-anchor="middle">${2 ** power}×</text>`,
  ]);
  const bars = rows.flatMap(({ work, peer, ours, theirs, target }, index) => {
    const [y, power] = [TOP + index * STEP, powers[index]];
    const [left, right] = [x(Math.min(power, 0)), x(Math.max(power, 0))];
    const goal = target && "atLeast" in target ? x(Math.log2(target.atLeast)) : undefined;
    const fill = power < 0 ? "#d9822b" : "#2b7bba";
    const label = Math.max(right, goal ?? 0) + 6;
    return [
      `<text x="12" y="${y + 13}">${escape(work)}</text>`,
      `<text x="12" y="${y + 27}" font-size="11" fill="#666">against ${escape(peer)}</text>`,
      `<rect x="${left}" y="${y + 6}" width="${right - left}" height="18" fill="${fill}"/>`,
      ...goal ? [`<path d="M${goal} ${y + 2}v26" stroke="#111" stroke-width="2"/>`] : [],
      `<text x="${label}" y="${y + 20}">${(ours / theirs).toFixed(2)}×</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" fill="#111" ` +
    `font-family="sans-serif" font-size="13">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    `<text x="12" y="20" font-weight="bold">Troupe's rate over its peer's. ` +
    `A black mark is the target.</text>`,
    ...grid,
    ...bars,
    "</svg>\n",
  ].join("\n");
}
