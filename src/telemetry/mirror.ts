import type { Attributes, MeterProvider, ObservableCallback } from "@opentelemetry/api";
import type { Instrument, Sink } from "./instrument.ts";
import type { Registry } from "./registry.ts";

/** Passes what `registry` records on to `provider` as well, until `undo` is disposed of. */
export function mirror(
  registry: Registry,
  provider: MeterProvider,
  common: Attributes,
  undo: DisposableStack,
): void {
  const labelled = (sink: Sink): Sink => (value, own) => sink(value, { ...common, ...own });
  const attach = (instrument: Instrument) => {
    const { kind, scope, name, options: { description, unit }, bounds } = instrument;
    const advice = kind === "Histogram" ? { explicitBucketBoundaries: [...bounds] } : undefined;
    const twin = provider.getMeter(scope)[`create${kind}`](name, { description, unit, advice });
    if ("addCallback" in twin) {
      const callback: ObservableCallback = (result) =>
        instrument.observe(labelled(result.observe.bind(result))).catch(() => {});
      twin.addCallback(callback);
      return undo.defer(() => twin.removeCallback(callback));
    }
    const sink = labelled("add" in twin ? twin.add.bind(twin) : twin.record.bind(twin));
    if (kind !== "Histogram") {
      for (const { value, attributes } of instrument.series.values()) sink(value, attributes);
    }
    instrument.mirrors = [...instrument.mirrors, sink];
    undo.defer(() => instrument.mirrors = instrument.mirrors.filter((other) => other !== sink));
  };
  for (const instrument of registry.instruments.values()) attach(instrument);
  registry.watchers.add(attach);
  undo.defer(() => registry.watchers.delete(attach));
}
