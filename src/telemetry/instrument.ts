import type { Attributes, MetricOptions, ObservableCallback } from "@opentelemetry/api";

/** The kinds of instrument, as in the names of a `Meter`'s `create…` methods. */
export type Kind =
  | "Counter"
  | "UpDownCounter"
  | "Gauge"
  | "Histogram"
  | "ObservableCounter"
  | "ObservableUpDownCounter"
  | "ObservableGauge";

/** Takes one measurement. */
export type Sink = (value: number, attributes?: Attributes) => void;

/** The most characters kept of an attribute's value. */
export const MAX_VALUE_LENGTH = 256;

/** Bucket boundaries for a histogram in seconds, and OpenTelemetry's default for any other. */
const SECONDS = [0.0001, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const OTHER = [0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000];

/** The measurements of one instrument that share their attributes. */
export class Series {
  /** The sum, or a gauge's last value. */
  value = 0;
  /** For a histogram: how many values fell in each bucket, and then above the last. */
  readonly counts: number[];
  readonly began: number = Date.now();

  constructor(readonly attributes: Attributes, buckets: number) {
    this.counts = new Array(buckets).fill(0);
  }
}

/** Any of OpenTelemetry's instruments, with cumulative values and a bounded number of series. */
export class Instrument {
  readonly bounds: readonly number[];
  readonly callbacks: Set<ObservableCallback> = new Set();
  /** Instruments of other providers that get each measurement too. */
  mirrors: readonly Sink[] = [];
  series: Map<string, Series> = new Map();
  readonly #limit: number;
  readonly #isGauge: boolean;
  readonly #least: number;

  constructor(
    readonly kind: Kind,
    readonly scope: string,
    readonly name: string,
    readonly options: MetricOptions,
    limit: number,
  ) {
    const bounds = options.advice?.explicitBucketBoundaries ??
      (options.unit === "s" ? SECONDS : OTHER);
    this.bounds = [...new Set(bounds)].filter(Number.isFinite).sort((a, b) => a - b);
    this.#limit = limit;
    this.#isGauge = kind.endsWith("Gauge");
    this.#least = kind === "Counter" || kind === "Histogram" ? 0 : -Infinity;
  }

  /** The series of these attributes or, past the limit, the one that all further ones share. */
  find(attributes: Attributes | undefined, among: Map<string, Series> = this.series): Series {
    const entries = attributes ? normalize(attributes) : [];
    const key = entries.length === 0 ? "" : JSON.stringify(entries);
    const known = among.get(key);
    if (known !== undefined) return known;
    const isFull = among.size >= this.#limit;
    const series = isFull && among.get("overflow") || new Series(
      isFull ? { "otel.metric.overflow": true } : Object.fromEntries(entries),
      this.kind === "Histogram" ? this.bounds.length + 1 : 0,
    );
    among.set(isFull ? "overflow" : key, series);
    return series;
  }

  /** Records in a series that {@linkcode find} gave. */
  put(series: Series, value: number): void {
    const { bounds, mirrors } = this;
    series.value = this.#isGauge ? value : series.value + value;
    if (series.counts.length > 0) {
      let bucket = 0;
      while (bucket < bounds.length && value > bounds[bucket]) bucket++;
      series.counts[bucket]++;
    }
    for (let index = 0; index < mirrors.length; index++) mirrors[index](value, series.attributes);
  }

  /** As in OpenTelemetry's SDK, a value that the instrument can't take is dropped. */
  record(value: number, attributes?: Attributes): void {
    if (Number.isFinite(value) && value >= this.#least) this.put(this.find(attributes), value);
  }

  add(value: number, attributes?: Attributes): void {
    this.record(value, attributes);
  }

  addCallback(callback: ObservableCallback): void {
    this.callbacks.add(callback);
  }

  removeCallback(callback: ObservableCallback): void {
    this.callbacks.delete(callback);
  }

  /** Runs the callbacks, and rejects with the first error once all have ended. */
  async observe(observe: Sink): Promise<void> {
    const runs = [...this.callbacks].map(async (callback) => await callback({ observe }));
    await Promise.allSettled(runs);
    await Promise.all(runs);
  }

  /** Forgets the series whose attribute `key` is `value`. */
  forget(key: string, value: string): void {
    for (const [id, { attributes }] of this.series) {
      if (attributes[key] === value) this.series.delete(id);
    }
  }
}

function normalize(attributes: Attributes): [string, string | number | boolean][] {
  const entries: [string, string | number | boolean][] = [];
  for (const key of Object.keys(attributes).sort()) {
    const value = attributes[key];
    if (typeof value === "number" || typeof value === "boolean") entries.push([key, value]);
    else if (value !== undefined && value !== null) {
      entries.push([key, String(value).slice(0, MAX_VALUE_LENGTH).toWellFormed()]);
    }
  }
  return entries;
}
