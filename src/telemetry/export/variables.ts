/** The standard `OTEL_` variables that say how to export. */
import { type Resource, resourceFromAttributes } from "@opentelemetry/resources";
import { checkChoice, invalid, isDuration } from "../../actor/checks.ts";
import type { Env } from "../options.ts";
import type { Installation } from "../telemetry.ts";

/** Where and how one signal is sent. */
export interface Destination {
  readonly url: URL;
  readonly json: boolean;
  readonly gzip: boolean;
  readonly headers: Headers;
  readonly timeout: number;
}

/** Tells this process's cumulative values from those of its replicas. */
const INSTANCE = crypto.randomUUID();

export function destinationOf(env: Env, signal: "TRACES" | "METRICS"): Destination {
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

function urlOf(env: Env, signal: "TRACES" | "METRICS"): URL {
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
export function count(env: Env, variable: string, fallback: number): number {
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

export function resourceOf({ env, common: { app, build, ...fields } }: Installation): Resource {
  const name = env("OTEL_SERVICE_NAME");
  return resourceFromAttributes({
    ...fields,
    "service.name": app,
    ...build ? { "service.version": build } : {},
    "service.instance.id": INSTANCE,
    "process.runtime.name": "deno",
    "process.runtime.version": Deno.version.deno,
    ...Object.fromEntries(pairsIn(env, "OTEL_RESOURCE_ATTRIBUTES")),
    ...name ? { "service.name": name } : {},
  });
}
