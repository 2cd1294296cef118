/** The standard `OTEL_` variables that say how to export. */
import { checkChoice, invalid, isDuration } from "../../actor/checks.ts";
import type { Env } from "../options.ts";
import type { Signal } from "../routing.ts";

/** Where and how one signal is sent. */
export interface Destination {
  readonly url: URL;
  readonly json: boolean;
  readonly gzip: boolean;
  readonly headers: Headers;
  readonly timeout: number;
}

const SAMPLERS = ["always_on", "always_off", "traceidratio"];

export function destinationOf(env: Env, signal: Signal): Destination {
  const pick = (key: string) =>
    `OTEL_EXPORTER_OTLP_${env(`OTEL_EXPORTER_OTLP_${signal}_${key}`) ? `${signal}_` : ""}${key}`;
  const protocol = env(pick("PROTOCOL"))?.toLowerCase();
  const compression = env(pick("COMPRESSION"))?.toLowerCase();
  checkChoice(pick("PROTOCOL"), protocol, ["http/protobuf", "http/json"]);
  checkChoice(pick("COMPRESSION"), compression, ["gzip", "none"]);
  const pairs = pairsIn(env, pick("HEADERS"));
  let headers: Headers;
  try {
    headers = new Headers(pairs);
  } catch {
    throw new TypeError(`${pick("HEADERS")} holds a name or value that HTTP does not allow`);
  }
  const json = protocol === "http/json";
  const gzip = compression === "gzip";
  headers.set("content-type", json ? "application/json" : "application/x-protobuf");
  if (gzip) headers.set("content-encoding", "gzip");
  return {
    url: urlOf(env, signal),
    json,
    gzip,
    headers,
    timeout: count(env, pick("TIMEOUT"), 1e4),
  };
}

function urlOf(env: Env, signal: Signal): URL {
  const exact = `OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`;
  const variable = env(exact)
    ? exact
    : signal === "TRACES" && env("TracingEndpoint")
    ? "TracingEndpoint"
    : "OTEL_EXPORTER_OTLP_ENDPOINT";
  const given = env(variable) ?? "localhost:4318";
  const url = URL.parse(given.includes("://") ? given : `http://${given}`);
  if (url === null || !/^https?:$/.test(url.protocol)) {
    // The value is not shown, as a URL can hold a password.
    throw new TypeError(`${variable} must be an HTTP address such as http://collector:4318`);
  }
  const path = `/v1/${signal.toLowerCase()}`;
  if (variable !== exact && !url.pathname.endsWith(path)) {
    url.pathname = url.pathname.replace(/\/$/, "") + path;
  }
  return url;
}

/** A variable that holds a positive whole number, of ms or of items. */
function count(env: Env, variable: string, fallback: number): number {
  const value = Number(env(variable) ?? fallback);
  if (Number.isInteger(value) && value > 0 && isDuration(value)) return value;
  throw invalid(variable, "a whole number from 1 to 2147483647", env(variable));
}

/** A variable that holds `key=value,key=value`. An error does not show it: it can be secret. */
function pairsIn(env: Env, variable: string): [string, string][] {
  const items = (env(variable) ?? "").split(",").filter((item) => item.trim() !== "");
  return items.map((item, index) => {
    const at = item.indexOf("=");
    try {
      if (at > 0) return [item.slice(0, at).trim(), decodeURIComponent(item.slice(at + 1).trim())];
    } catch { /* Reported below. */ }
    throw new TypeError(
      `${variable} must be key=value pairs between commas, with % written as %25, ` +
        `but item ${index + 1} is not`,
    );
  });
}

/** What the variables add to the resource, or replace in it. */
export function attributesOf(env: Env): Record<string, string> {
  const name = env("OTEL_SERVICE_NAME");
  return {
    ...Object.fromEntries(pairsIn(env, "OTEL_RESOURCE_ATTRIBUTES")),
    ...name ? { "service.name": name } : {},
  };
}

/** The share of traces that is kept, and whether one from elsewhere keeps its decision. */
export function samplingOf(env: Env, sampleRate?: number): { rate: number; byParent: boolean } {
  if (sampleRate !== undefined) return { rate: sampleRate, byParent: true };
  const name = env("OTEL_TRACES_SAMPLER")?.toLowerCase() ?? "parentbased_always_on";
  checkChoice("OTEL_TRACES_SAMPLER", name, SAMPLERS.flatMap((one) => [one, `parentbased_${one}`]));
  const argument = env("OTEL_TRACES_SAMPLER_ARG");
  const rate = Number(name.endsWith("ratio") ? argument ?? 1 : name.endsWith("_on"));
  if (rate >= 0 && rate <= 1) return { rate, byParent: name.startsWith("parentbased_") };
  throw invalid("OTEL_TRACES_SAMPLER_ARG", "a number from 0 to 1", argument);
}

export function spanLimitsOf(env: Env): { attributeValueLengthLimit: number } {
  return { attributeValueLengthLimit: count(env, "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT", 16_384) };
}

export function batchingOf(env: Env) {
  return {
    scheduledDelayMillis: count(env, "OTEL_BSP_SCHEDULE_DELAY", 5000),
    maxQueueSize: count(env, "OTEL_BSP_MAX_QUEUE_SIZE", 16_384),
    maxExportBatchSize: count(env, "OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 512),
  };
}

/** The time between two exports of the metrics, in ms. */
export function intervalOf(env: Env): number {
  return count(env, "OTEL_METRIC_EXPORT_INTERVAL", 60_000);
}
