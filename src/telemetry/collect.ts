import type { Logger } from "../../mod.ts";
import { within } from "../actor/timing.ts";
import type { Instrument, Series } from "./instrument.ts";
import type { Registry } from "./registry.ts";

/** How long the callbacks of observable instruments may take, in ms. */
const PATIENCE = 1000;

/** An instrument's series at one moment. */
export interface Reading {
  readonly instrument: Instrument;
  readonly series: readonly Series[];
}

/** Reads every instrument that has a value. A callback that throws or hangs spoils no other. */
export async function collect(registries: readonly Registry[], log: Logger): Promise<Reading[]> {
  const instruments = registries.flatMap((registry) => [...registry.instruments.values()]);
  const readings = await Promise.all(instruments.map(async (instrument) => {
    const series = instrument.callbacks.size > 0
      ? await observe(instrument, log)
      : instrument.series;
    return { instrument, series: [...series.values()] };
  }));
  return readings.filter(({ series }) => series.length > 0);
}

async function observe(instrument: Instrument, log: Logger): Promise<Map<string, Series>> {
  const seen = new Map<string, Series>();
  const metric = instrument.name;
  const observing = instrument.observe((value, attributes) => {
    if (!Number.isFinite(value)) return;
    const series = instrument.find(attributes, seen);
    series.value = instrument.kind === "ObservableGauge" ? value : series.value + value;
  }).catch((error) => log.warn("a metric's callback failed", { metric, error }));
  if (!await within(PATIENCE, observing)) {
    log.warn("gave up waiting for a metric's callback", { metric, after: PATIENCE });
  }
  return seen;
}
