/** One quantity over time. */
import { html, set, setText, svg } from "./dom.js";
import { count, duration } from "./format.js";
import { HISTORY } from "./store.js";

const [WIDTH, HEIGHT] = [300, 50];
const SPANS = [30_000, 60_000, 120_000, HISTORY];

/** Adds a chart of each sample's `key` to `parent`, and gives the function that draws it. */
export function addChart(parent, title, key, tone) {
  const [now, span, peak] = [html("b"), html("span"), html("span")];
  const [area, line] = [svg("path", { class: "area" }), svg("path", { class: "line" })];
  const rules = [0, HEIGHT / 2, HEIGHT].map((y) => `M0 ${y}H${WIDTH}`).join("");
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none" };
  parent.append(html(
    "figure",
    { class: "chart", "data-tone": tone },
    html("figcaption", {}, html("h3", {}, title), now),
    svg(
      "svg",
      { ...frame, "aria-hidden": true },
      svg("path", { class: "grid", d: rules }),
      area,
      line,
    ),
    html("div", { class: "axis" }, span, peak),
  ));

  return (samples) => {
    const last = samples.at(-1);
    const covered = last ? last.time - samples[0].time : 0;
    const period = SPANS.find((one) => one >= covered);
    const most = Math.max(0, ...samples.map((sample) => sample[key]));
    const points = samples.map((sample) =>
      [
        WIDTH * (1 - (last.time - sample.time) / period),
        HEIGHT * (1 - sample[key] / Math.max(most, 1)),
      ].map((value) => value.toFixed(1))
    );
    const path = last && `M${points.join("L")}`;
    set(line, { d: path });
    set(area, { d: last && `${path}V${HEIGHT}H${points[0][0]}z` });
    setText(now, last ? count(last[key]) : "–");
    setText(span, `last ${duration(period)}`);
    setText(peak, `peak ${count(most)}`);
  };
}
