import type { Attributes } from "@opentelemetry/api";
import type { MeterProvider, TracerProvider } from "./api_types.ts";
import { checkChoice, checkDuration, invalid } from "../actor/checks.ts";
import { toPlain } from "../log/mod.ts";

/** What is recorded, and where it goes. An option wins over the environment. */
export interface TelemetryOptions {
  /** `false` records no metrics. Default: `true`. */
  metrics?: boolean;
  /** `false` makes no spans. Default: spans are made if they have somewhere to go. */
  tracing?: boolean;
  /** Where spans go, in place of `OTEL_TRACES_EXPORTER`. */
  exporter?: "otlp" | "console" | "none";
  /** The share of new traces that is kept, from 0 to 1. Default: 1. */
  sampleRate?: number;
  /** Makes the spans, in place of the built-in provider. It can't go with `sampleRate`. */
  tracerProvider?: TracerProvider;
  /** Gets every measurement, in place of the built-in export. `prometheus()` still works. */
  meterProvider?: MeterProvider;
  /** The longest that a flush, or the disposal, waits for a collector, in ms. Default: 2 s. */
  flushTimeout?: number;
  /** The application's name. Default: the mesh's. */
  name?: string;
  /** Its version, image tag or commit. */
  build?: string;
  /** Further attributes of every span and metric. */
  fields?: Readonly<Record<string, unknown>>;
  /** Where the `OTEL_` variables are read. Default: the process's, as far as permitted. */
  env?: Readonly<Record<string, string | undefined>>;
}

/** Gives a variable's trimmed value, or nothing if it is unset or empty. */
export type Env = (name: string) => string | undefined;

export function readerOf(env: TelemetryOptions["env"]): Env {
  if (env) return (name) => env[name]?.trim() || undefined;
  return (variable) => {
    if (Deno.permissions.querySync({ name: "env", variable }).state !== "granted") return undefined;
    return Deno.env.get(variable)?.trim() || undefined;
  };
}

const OPTIONS: readonly (keyof TelemetryOptions)[] = [
  "name",
  "build",
  "fields",
  "env",
  "metrics",
  "tracing",
  "exporter",
  "sampleRate",
  "tracerProvider",
  "meterProvider",
  "flushTimeout",
];

export function checkOptions(options: TelemetryOptions): void {
  if (typeof options !== "object" || options === null) {
    throw invalid("The options of telemetry", "an object", options);
  }
  for (const key of Object.keys(options)) checkChoice("An option of telemetry", key, OPTIONS);
  const check = (
    key: keyof TelemetryOptions,
    required: string,
    test: (value: never) => boolean,
  ) => {
    if (options[key] === undefined || (options[key] !== null && test(options[key] as never))) {
      return;
    }
    throw invalid(`The telemetry option ${key}`, required, options[key]);
  };
  for (const key of ["name", "build"] as const) check(key, "text", (v) => typeof v === "string");
  for (const key of ["fields", "env"] as const) {
    check(key, "an object", (v) => typeof v === "object");
  }
  for (const key of ["metrics", "tracing"] as const) {
    check(key, "true or false", (v) => typeof v === "boolean");
  }
  check("sampleRate", "a number from 0 to 1", (v) => typeof v === "number" && v >= 0 && v <= 1);
  check("tracerProvider", "a TracerProvider", (v: TracerProvider) => !!v.getTracer);
  check("meterProvider", "a MeterProvider", (v: MeterProvider) => !!v.getMeter);
  checkChoice("The telemetry option exporter", options.exporter, ["otlp", "console", "none"]);
  checkDuration("The telemetry option flushTimeout", options.flushTimeout);
  for (const key of ["sampleRate", "exporter"] as const) {
    if (options.tracerProvider === undefined || options[key] === undefined) continue;
    throw new TypeError(
      `The telemetry options tracerProvider and ${key} can't be used together: a provider ` +
        `samples and exports its own spans. Remove ${key}, and configure the provider instead`,
    );
  }
}

/** Fields as attributes: secrets are masked, and whatever is nested becomes JSON. */
export function toAttributes(fields: TelemetryOptions["fields"]): Attributes {
  const given = Object.entries(fields ?? {}).filter(([, value]) => (value ?? null) !== null);
  const plain = Object.entries(toPlain(Object.fromEntries(given)) as object);
  return Object.fromEntries(
    plain.map(([key, value]) => [key, typeof value === "object" ? JSON.stringify(value) : value]),
  );
}
