import type {
  Attributes,
  BatchObservableCallback,
  MeterProvider,
  MetricOptions,
  Observable,
  ObservableCallback,
} from "@opentelemetry/api";
import type { Meter } from "./api_types.ts";
import { invalid } from "../actor/checks.ts";
import { Instrument, type Kind, type Sink } from "./instrument.ts";

const MAX_INSTRUMENTS = 10_000;

/**
 * A `MeterProvider` that keeps its values in memory. It stands in for the metrics SDK, which takes
 * several times longer to load than an application may take to start.
 */
export class Registry implements MeterProvider {
  readonly instruments: Map<string, Instrument> = new Map();
  /** Told of each new instrument. */
  readonly watchers: Set<(instrument: Instrument) => void> = new Set();
  readonly #batches = new Map<BatchObservableCallback, Map<Observable, ObservableCallback>>();
  readonly #seriesLimit: number;

  constructor(seriesLimit: number) {
    this.#seriesLimit = seriesLimit;
  }

  /** The instrument of this name: a service that restarts goes on with the one that it had. */
  create(kind: Kind, scope: string, name: string, options: MetricOptions = {}): Instrument {
    if (typeof name !== "string" || !/^[a-z][\w./-]{0,254}$/i.test(name)) {
      throw invalid("A metric's name", "a letter, then up to 254 letters, digits or _./-", name);
    }
    const known = this.instruments.get(name);
    if (known?.kind === kind) return known;
    if (known) {
      throw new TypeError(`Cannot make "${name}" a ${kind}: it is a ${known.kind} already`);
    }
    if (this.instruments.size >= MAX_INSTRUMENTS) {
      throw new RangeError(
        `Cannot make "${name}": there are ${MAX_INSTRUMENTS} metrics already. ` +
          "Put what varies in attributes, not in names",
      );
    }
    const instrument = new Instrument(kind, scope, name, options, this.#seriesLimit);
    this.instruments.set(name, instrument);
    for (const watcher of this.watchers) watcher(instrument);
    return instrument;
  }

  getMeter(scope: string): Meter {
    const maker = (kind: Kind) => (name: string, options?: MetricOptions) =>
      this.create(kind, scope, name, options);
    return {
      createCounter: maker("Counter"),
      createUpDownCounter: maker("UpDownCounter"),
      createGauge: maker("Gauge"),
      createHistogram: maker("Histogram"),
      createObservableCounter: maker("ObservableCounter"),
      createObservableUpDownCounter: maker("ObservableUpDownCounter"),
      createObservableGauge: maker("ObservableGauge"),
      addBatchObservableCallback: (callback, observables) => this.#batch(callback, observables),
      removeBatchObservableCallback: (callback) => this.#unbatch(callback),
    };
  }

  /** Gives each observable a callback of its own. Those called together share one run. */
  #batch(callback: BatchObservableCallback, observables: Observable[]): void {
    let sinks: Map<Observable, Sink[]> | undefined;
    let run: Promise<void>;
    const parts = this.#batches.get(callback) ?? new Map<Observable, ObservableCallback>();
    this.#batches.set(callback, parts);
    const begin = () => {
      const waiting = sinks!;
      sinks = undefined;
      const observe = (observable: Observable, value: number, attributes?: Attributes) =>
        waiting.get(observable)?.forEach((sink) => sink(value, attributes));
      return callback({ observe });
    };
    for (const observable of observables) {
      if (parts.has(observable)) continue;
      parts.set(observable, (result) => {
        if (sinks === undefined) [sinks, run] = [new Map(), Promise.resolve().then(begin)];
        sinks.set(observable, [...sinks.get(observable) ?? [], result.observe]);
        return run;
      });
      observable.addCallback(parts.get(observable)!);
    }
  }

  #unbatch(callback: BatchObservableCallback): void {
    for (const [observable, part] of this.#batches.get(callback) ?? []) {
      observable.removeCallback(part);
    }
    this.#batches.delete(callback);
  }
}

/** The services' own metrics. Like OpenTelemetry's API, it is one for the whole process. */
export const shared: Registry = new Registry(2000);

/**
 * An OpenTelemetry `Meter` for your own metrics. What it records appears on `/metrics` and in every
 * export. It can be used at any time, also before `telemetry()` is called.
 *
 * @example
 * ```ts
 * import { meter } from "@troupe/mesh/telemetry";
 *
 * const placed = meter.createCounter("orders.placed", { description: "Orders placed." });
 * placed.add(1, { channel: "web" }); // orders_placed_total{channel="web"}
 * ```
 */
export const meter: Meter = shared.getMeter("app");
