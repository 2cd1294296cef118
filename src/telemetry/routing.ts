/** Where each signal goes, by the options and the variables. */
import { checkChoice } from "../actor/checks.ts";
import { foreign } from "./globals.ts";
import { type Env, readerOf, type TelemetryOptions } from "./options.ts";

export type Signal = "TRACES" | "METRICS";

export function isOn(options: TelemetryOptions, env: Env, signal: Signal): boolean {
  return (signal === "TRACES" ? options.tracing : options.metrics) ??
    env("OTEL_SDK_DISABLED")?.toLowerCase() !== "true";
}

/** The providers, of the application or of Deno, that take the place of the built-in export. */
export function providersOf({ tracerProvider, meterProvider, exporter }: TelemetryOptions) {
  return {
    TRACES: tracerProvider ?? (exporter ? undefined : foreign("trace")),
    METRICS: meterProvider ?? foreign("metrics"),
  };
}

/** The built-in exporters that are asked for. An endpoint alone asks for OTLP. */
export function exportersOf(options: TelemetryOptions, env: Env, signal: Signal): string[] {
  const variable = `OTEL_${signal}_EXPORTER`;
  const option = signal === "TRACES" ? options.exporter : undefined;
  const named = (option ?? env(variable))?.toLowerCase().split(",").map((name) => name.trim());
  if (named === undefined) {
    const endpoint = env(`OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`) ??
      env("OTEL_EXPORTER_OTLP_ENDPOINT") ?? (signal === "TRACES" && env("TracingEndpoint"));
    return endpoint ? ["otlp"] : [];
  }
  const choices = ["otlp", "console", "none", ...signal === "METRICS" ? ["prometheus"] : []];
  for (const name of named) checkChoice(variable, name, choices);
  return ["otlp", "console"].filter((name) => named.includes(name));
}

/** What `telemetry()` would refuse in the variables. It starts nothing, and loads no package. */
export async function variableProblems(options: TelemetryOptions): Promise<string[]> {
  const env = readerOf(options.env);
  const problems = new Set<string>();
  function attempt<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      problems.add((error as Error).message);
    }
  }
  for (const signal of ["TRACES", "METRICS"] as const) {
    if (!isOn(options, env, signal) || providersOf(options)[signal]) continue;
    const exporters = attempt(() => exportersOf(options, env, signal));
    if (!exporters?.length) continue;
    const variables = await import("./export/variables.ts");
    const isSent = exporters.includes("otlp");
    attempt(() => variables.attributesOf(env));
    if (isSent) attempt(() => variables.destinationOf(env, signal));
    if (signal === "METRICS") {
      attempt(() => variables.intervalOf(env));
      continue;
    }
    attempt(() => variables.samplingOf(env, options.sampleRate));
    attempt(() => variables.spanLimitsOf(env));
    if (isSent) attempt(() => variables.batchingOf(env));
  }
  return [...problems];
}
