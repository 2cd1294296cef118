/** Prometheus's text format, version 0.0.4, with names translated as OpenTelemetry specifies. */
import type { Attributes } from "@opentelemetry/api";
import type { Reading } from "./collect.ts";
import type { Instrument, Series } from "./instrument.ts";

const UNITS = new Map([
  ["s", "seconds"],
  ["ms", "milliseconds"],
  ["us", "microseconds"],
  ["ns", "nanoseconds"],
  ["By", "bytes"],
  ["%", "percent"],
]);

/** The text of `/metrics`. Every series gets the `common` labels, unless it has its own. */
export function render(readings: readonly Reading[], common: Attributes): string {
  const lines: string[] = [];
  const taken = new Set<string>();
  const shared = labelsOf(common);
  for (const { instrument, series } of readings) {
    const type = typeOf(instrument);
    const name = nameOf(instrument, type);
    // Names such as "a.b" and "a_b" become one, and Prometheus refuses a page that repeats a name.
    const samples = type === "histogram" ? ["", "_bucket", "_sum", "_count"] : [""];
    if (samples.some((suffix) => taken.has(name + suffix))) continue;
    for (const suffix of samples) taken.add(name + suffix);

    const help = (instrument.options.description || instrument.name).replace(/[\\\n]/g, escape);
    lines.push(`# HELP ${name} ${help}`, `# TYPE ${name} ${type}`);
    for (const [labels, { value, counts }] of merge(series, shared, type)) {
      if (type !== "histogram") {
        lines.push(`${name}{${labels}} ${show(value)}`);
        continue;
      }
      let count = 0;
      for (const [index, bound] of [...instrument.bounds, Infinity].entries()) {
        lines.push(`${name}_bucket{${labels},le="${show(bound)}"} ${count += counts[index]}`);
      }
      lines.push(`${name}_sum{${labels}} ${show(value)}`, `${name}_count{${labels}} ${count}`);
    }
  }
  return lines.map((line) => `${line}\n`).join("");
}

/** Series by the text of their labels. Those that only differ as `1` and `"1"` do are added up. */
function merge(all: readonly Series[], shared: Map<string, string>, type: string) {
  const merged = new Map<string, Pick<Series, "value" | "counts">>();
  for (const series of all) {
    const labels = [...new Map([...shared, ...labelsOf(series.attributes)]).values()].join(",");
    const twin = type === "gauge" ? undefined : merged.get(labels);
    merged.set(
      labels,
      !twin ? series : {
        value: twin.value + series.value,
        counts: twin.counts.map((count, index) => count + series.counts[index]),
      },
    );
  }
  return merged;
}

/** `name="value"` by name. To Prometheus, an empty value is no label. */
function labelsOf(attributes: Attributes): Map<string, string> {
  const labels = new Map<string, string>();
  for (const [key, value] of Object.entries(attributes)) {
    if (value === "") continue;
    const name = snakeCase(key).replace(/^(?=\d|le$|quantile$|$)/, "key_");
    labels.set(name, `${name}="${String(value).replace(/[\\\n"]/g, escape)}"`);
  }
  return labels;
}

function typeOf({ kind }: Instrument): string {
  if (kind === "Histogram") return "histogram";
  return kind === "Counter" || kind === "ObservableCounter" ? "counter" : "gauge";
}

function nameOf({ name, options }: Instrument, type: string): string {
  const stem = snakeCase(name).replace(type === "counter" ? /_total$/ : /$/, "");
  const unit = UNITS.get(options.unit ?? "");
  const suffix = unit && !stem.endsWith(`_${unit}`) ? `_${unit}` : "";
  return `${stem}${suffix}${type === "counter" ? "_total" : ""}`;
}

function snakeCase(name: string): string {
  return name.replace(/([a-z\d])([A-Z])/g, "$1_$2").replace(/[^a-zA-Z\d]+/g, "_").toLowerCase();
}

function escape(character: string): string {
  return character === "\n" ? "\\n" : `\\${character}`;
}

function show(value: number): string {
  return Math.abs(value) === Infinity ? (value > 0 ? "+Inf" : "-Inf") : String(value);
}
