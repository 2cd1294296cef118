/** OpenTelemetry's types in our public API. `deno doc --lint` takes any npm type for a private one. */
import type * as api from "@opentelemetry/api";

/** @internal */
export type Meter = api.Meter;
/** @internal */
export type MeterProvider = api.MeterProvider;
/** @internal */
export type TracerProvider = api.TracerProvider;
