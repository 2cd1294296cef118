import type { Attributes, MeterProvider, TracerProvider } from "@opentelemetry/api";
import type { Mesh } from "../../mod.ts";
import { within } from "../actor/timing.ts";
import type { Reading } from "./collect.ts";
import { claim, foreign } from "./globals.ts";
import { measure } from "./mesh_metrics.ts";
import {
  checkOptions,
  type Env,
  readerOf,
  type TelemetryOptions,
  toAttributes,
} from "./options.ts";
import { shared } from "./registry.ts";
import { exportersOf, isOn, providersOf } from "./routing.ts";

/** The telemetry of one mesh. */
export interface Telemetry extends AsyncDisposable {
  /** Every metric as it is now, in Prometheus's text format. Empty if metrics are off. */
  prometheus(): Promise<string>;
  /** Exports what has been recorded. It waits no longer than `flushTimeout`, and never rejects. */
  flush(): Promise<void>;
  /** Flushes, and then leaves the mesh alone. A provider of your own is not shut down. */
  [Symbol.asyncDispose](): Promise<void>;
}

/** What the parts of one {@linkcode Telemetry} share. */
export interface Installation {
  readonly mesh: Mesh;
  readonly options: TelemetryOptions;
  readonly env: Env;
  /** The attributes of every span and metric. */
  readonly common: Attributes;
  /** Takes whatever must be undone at the end. */
  readonly undo: DisposableStack;
  /** Takes whatever a flush must do. */
  readonly flushers: (() => unknown)[];
  /** Sets one of the OpenTelemetry API's providers, until the end. */
  claim<S extends Parameters<typeof claim>[0]>(
    slot: S,
    provider: Parameters<typeof claim<S>>[1],
  ): void;
}

/**
 * Gives a mesh metrics, and traces if they have somewhere to go. It rejects with a `TypeError` if an
 * option or a variable is not valid. Without an exporter it loads no package and needs no permission.
 */
export async function telemetry(mesh: Mesh, options: TelemetryOptions = {}): Promise<Telemetry> {
  checkOptions(options);
  const { name = mesh.name, build, fields, flushTimeout = 2000 } = options;
  using pending = new DisposableStack();
  const undo = pending.use(new DisposableStack());
  const refused = () =>
    mesh.log.warn(
      "an OpenTelemetry provider or logger was registered too late, and is ignored; " +
        "register it before main() or telemetry() is called",
    );
  const site: Installation = {
    mesh,
    options,
    env: readerOf(options.env),
    common: { ...toAttributes(fields), app: name || mesh.name, ...build ? { build } : {} },
    undo,
    flushers: [],
    claim: (slot, provider) => undo.defer(claim(slot, provider, refused)),
  };
  if (isOn(options, site.env, "TRACES")) await startTracing(site);
  const read = isOn(options, site.env, "METRICS") ? await startMetrics(site) : undefined;
  pending.move();

  const flush = async () => {
    if (undo.disposed || site.flushers.length === 0) return;
    const work = site.flushers.map((flusher) =>
      Promise.try(flusher).catch((error) => mesh.log.warn("cannot flush telemetry", { error }))
    );
    if (await within(flushTimeout, Promise.all(work))) return;
    mesh.log.warn("gave up waiting for the telemetry collector", { after: flushTimeout });
  };
  let closing: Promise<void> | undefined;
  return {
    async prometheus() {
      return read ? (await import("./prometheus.ts")).render(await read(), site.common) : "";
    },
    flush,
    [Symbol.asyncDispose]: () => closing ??= flush().then(() => undo.dispose()),
  };
}

async function startTracing(site: Installation): Promise<void> {
  const { mesh, options, env } = site;
  let provider = providersOf(options).TRACES;
  if (provider !== undefined) {
    flushToo(site, provider);
    if (options.sampleRate !== undefined) {
      mesh.log.warn(
        "sampleRate is ignored: OTEL_DENO or a registered tracer provider makes the spans; " +
          "set OTEL_TRACES_SAMPLER and OTEL_TRACES_SAMPLER_ARG instead",
      );
    }
  } else {
    const exporters = exportersOf(options, env, "TRACES");
    if (exporters.length === 0) return;
    provider = (await import("./export/spans.ts")).exportSpans(site, exporters);
  }
  (await import("./tracing.ts")).traceMessages(site, provider);
}

async function startMetrics(site: Installation): Promise<() => Promise<Reading[]>> {
  const { mesh, options, env, common, undo } = site;
  const registries = [measure(mesh, undo), shared];
  const read = async () => (await import("./collect.ts")).collect(registries, mesh.log);
  const registered = foreign("metrics");
  // Deno's provider can't be read back, so the API's measurements reach it by way of ours.
  if (!registered || registered === Deno.telemetry.meterProvider) site.claim("metrics", shared);
  const provider = providersOf(options).METRICS;
  if (provider !== undefined) {
    const { mirror } = await import("./mirror.ts");
    for (const registry of registries) mirror(registry, provider, common, undo);
    flushToo(site, provider);
  } else {
    const exporters = exportersOf(options, env, "METRICS");
    if (exporters.length > 0) {
      (await import("./export/metrics.ts")).exportMetrics(site, exporters, read);
    }
  }
  return read;
}

/** Has a flush cover a provider that isn't ours, if it can be flushed. */
function flushToo({ flushers }: Installation, provider: TracerProvider | MeterProvider): void {
  type Sdk = { forceFlush?(): Promise<void>; getDelegate?(): Sdk };
  // The API wraps a registered tracer provider in a proxy.
  const sdk = (provider as Sdk).getDelegate?.() ?? provider as Sdk;
  if (sdk.forceFlush) flushers.push(() => sdk.forceFlush!());
}
