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
import { checkChoice, invalid } from "../../actor/checks.ts";
import type { Installation } from "../telemetry.ts";
import { Collector } from "./otlp.ts";
import { count, resourceOf } from "./variables.ts";

const SAMPLERS = ["always_on", "always_off", "traceidratio"];

export function exportSpans(site: Installation, exporters: readonly string[]): TracerProvider {
  return new TracerProvider({
    resource: resourceOf(site),
    sampler: samplerOf(site),
    spanLimits: {
      attributeValueLengthLimit: count(site.env, "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT", 16_384),
    },
    spanProcessors: exporters.map((name) => name === "otlp" ? toCollector(site) : toConsole()),
  });
}

function samplerOf({ setup, env }: Installation): Sampler {
  const fromParent = (root: Sampler) => new ParentBasedSampler({ root });
  if (setup.sampleRate !== undefined) {
    return fromParent(new TraceIdRatioBasedSampler(setup.sampleRate));
  }
  const name = env("OTEL_TRACES_SAMPLER")?.toLowerCase() ?? "parentbased_always_on";
  checkChoice("OTEL_TRACES_SAMPLER", name, SAMPLERS.flatMap((one) => [one, `parentbased_${one}`]));
  const argument = env("OTEL_TRACES_SAMPLER_ARG");
  const rate = Number(name.endsWith("ratio") ? argument ?? 1 : name.endsWith("_on"));
  if (!(rate >= 0 && rate <= 1)) {
    throw invalid("OTEL_TRACES_SAMPLER_ARG", "a number from 0 to 1", argument);
  }
  const sampler = new TraceIdRatioBasedSampler(rate);
  return name.startsWith("parentbased_") ? fromParent(sampler) : sampler;
}

function toCollector(site: Installation): SpanProcessor {
  const { env, flushers, undo } = site;
  const collector = new Collector<ReadableSpan[]>(site, "TRACES", {
    json: JsonTraceSerializer,
    protobuf: ProtobufTraceSerializer,
  });
  const processor = new BatchSpanProcessor({
    scheduledDelayMillis: count(env, "OTEL_BSP_SCHEDULE_DELAY", 5000),
    maxQueueSize: count(env, "OTEL_BSP_MAX_QUEUE_SIZE", 16_384),
    maxExportBatchSize: count(env, "OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 512),
    exporter: {
      export: (spans, done) =>
        void collector.send(spans).then(() => done({ code: ExportResultCode.SUCCESS })),
      shutdown: () => collector.settled(),
    },
  });
  // The processor's flush does not wait for a batch that is already on its way.
  flushers.push(() => Promise.all([processor.forceFlush(), collector.settled()]));
  undo.defer(() => void processor.shutdown().catch(() => {}));
  return processor;
}

/** One line of JSON for each span, on stderr: stdout belongs to the application. */
function toConsole(): SpanProcessor {
  return {
    onStart() {},
    onEnd(span) {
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
    },
    forceFlush: () => Promise.resolve(),
    shutdown: () => Promise.resolve(),
  };
}
