/** The built-in tracer provider: OpenTelemetry's SDK, set up from the options and variables. */
import { ExportResultCode, hrTimeToMilliseconds } from "@opentelemetry/core";
import { JsonTraceSerializer, ProtobufTraceSerializer } from "@opentelemetry/otlp-transformer";
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  type ReadableSpan,
  type Sampler,
  type SpanProcessor,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import type { Installation } from "../telemetry.ts";
import { Collector } from "./otlp.ts";
import { resourceOf } from "./resource.ts";
import { batchingOf, samplingOf, spanLimitsOf } from "./variables.ts";

/** The least time between two warnings of dropped spans, in ms. */
const WARNING_INTERVAL = 60_000;

export function exportSpans(site: Installation, exporters: readonly string[]): TracerProvider {
  return new TracerProvider({
    resource: resourceOf(site),
    sampler: samplerOf(site),
    spanLimits: spanLimitsOf(site.env),
    spanProcessors: exporters.map((name) => name === "otlp" ? toCollector(site) : toConsole()),
  });
}

function samplerOf({ options, env }: Installation): Sampler {
  const { rate, byParent } = samplingOf(env, options.sampleRate);
  const root = new TraceIdRatioBasedSampler(rate);
  return byParent ? new ParentBasedSampler({ root }) : root;
}

function toCollector(site: Installation): SpanProcessor {
  const { mesh, env, flushers, undo } = site;
  const collector = new Collector<ReadableSpan[]>(site, "TRACES", {
    json: JsonTraceSerializer,
    protobuf: ProtobufTraceSerializer,
  });
  const batching = batchingOf(env);
  const limit = batching.maxQueueSize;
  let queued = 0;
  let warnedAt = -Infinity;
  const processor = new BatchSpanProcessor({
    ...batching,
    exporter: {
      export(spans, done) {
        queued -= spans.length;
        collector.send(spans).then(() => done({ code: ExportResultCode.SUCCESS }));
      },
      shutdown: () => collector.settled(),
    },
  });
  // The processor's flush does not wait for a batch that is already on its way.
  const flush = () => Promise.all([processor.forceFlush(), collector.settled()]);
  flushers.push(flush);
  undo.defer(() => void processor.shutdown().catch(() => {}));
  // The processor would drop spans without a word.
  return onEnd((span) => {
    if (queued < limit) return queued++, processor.onEnd(span);
    if (Date.now() - warnedAt < WARNING_INTERVAL) return;
    warnedAt = Date.now();
    const advice = "lower the sample rate, or raise OTEL_BSP_MAX_QUEUE_SIZE";
    mesh.log.warn(`spans are dropped, as the collector can't keep up; ${advice}`, { limit });
  }, flush);
}

/** One line of JSON for each span, on stderr: stdout belongs to the application. */
function toConsole(): SpanProcessor {
  return onEnd((span) => {
    const { traceId, spanId } = span.spanContext();
    console.error(JSON.stringify({
      time: new Date(hrTimeToMilliseconds(span.startTime)),
      span: span.name,
      trace_id: traceId,
      span_id: spanId,
      parent_id: span.parentSpanContext?.spanId,
      duration: hrTimeToMilliseconds(span.duration),
      error: span.status.message,
      attributes: span.attributes,
      events: span.events.map(({ name, attributes }) => ({ name, attributes })),
      resource: span.resource.attributes,
    }));
  });
}

function onEnd(take: (span: ReadableSpan) => void, flush?: () => Promise<unknown>): SpanProcessor {
  const forceFlush = async () => void await flush?.();
  return { onStart() {}, onEnd: take, forceFlush, shutdown: forceFlush };
}
