/** Exports the metrics at intervals, as cumulative values. */
import { type Attributes, ValueType } from "@opentelemetry/api";
import { millisToHrTime } from "@opentelemetry/core";
import { JsonMetricsSerializer, ProtobufMetricsSerializer } from "@opentelemetry/otlp-transformer";
import {
  AggregationTemporality,
  DataPointType,
  type MetricData,
  type ResourceMetrics,
} from "@opentelemetry/sdk-metrics";
import type { Reading } from "../collect.ts";
import type { Installation } from "../telemetry.ts";
import { Collector } from "./otlp.ts";
import { resourceOf } from "./resource.ts";
import { intervalOf } from "./variables.ts";

export function exportMetrics(
  site: Installation,
  exporters: readonly string[],
  read: () => Promise<Reading[]>,
): void {
  const { env, common, flushers, undo } = site;
  const resource = resourceOf(site);
  const collector = exporters.includes("otlp") && new Collector<ResourceMetrics>(site, "METRICS", {
    json: JsonMetricsSerializer,
    protobuf: ProtobufMetricsSerializer,
  });
  const push = async () => {
    const scopes = Map.groupBy(await read(), ({ instrument }) => instrument.scope);
    const scopeMetrics = [...scopes].map(([name, readings]) => ({
      scope: { name },
      metrics: readings.map((reading) => toMetric(reading, common)),
    }));
    if (exporters.includes("console")) scopeMetrics.flatMap((one) => one.metrics).forEach(print);
    if (collector) await collector.send({ resource, scopeMetrics });
  };
  let pushing: Promise<void> | undefined;
  const interval = setInterval(
    () => pushing ??= push().finally(() => pushing = undefined),
    intervalOf(env),
  );
  Deno.unrefTimer(interval);
  undo.defer(() => clearInterval(interval));
  flushers.push(push);
}

function toMetric({ instrument, series }: Reading, common: Attributes): MetricData {
  const { kind, name, options: { description = "", unit = "" }, bounds } = instrument;
  const endTime = millisToHrTime(Date.now());
  const points = <T>(valueOf: (one: Reading["series"][number]) => T) =>
    series.map((one) => ({
      // An observed series is made anew at each reading, but its total is the process's.
      startTime: millisToHrTime(kind.startsWith("Observable") ? performance.timeOrigin : one.began),
      endTime,
      attributes: { ...common, ...one.attributes },
      value: valueOf(one),
    }));
  const metric = {
    descriptor: { name, description, unit, valueType: ValueType.DOUBLE },
    aggregationTemporality: AggregationTemporality.CUMULATIVE,
  };
  if (kind === "Histogram") {
    const dataPoints = points(({ value, counts }) => ({
      buckets: { boundaries: [...bounds], counts: [...counts] },
      sum: value,
      count: counts.reduce((a, b) => a + b),
    }));
    return { ...metric, dataPointType: DataPointType.HISTOGRAM, dataPoints };
  }
  const dataPoints = points(({ value }) => value);
  if (kind.endsWith("Gauge")) return { ...metric, dataPointType: DataPointType.GAUGE, dataPoints };
  const isMonotonic = !kind.includes("UpDown");
  return { ...metric, dataPointType: DataPointType.SUM, isMonotonic, dataPoints };
}

function print({ descriptor: { name, unit }, dataPoints }: MetricData): void {
  const points = dataPoints.map(({ attributes, value }) => ({ attributes, value }));
  console.error(JSON.stringify({ time: new Date(), metric: name, unit, points }));
}
