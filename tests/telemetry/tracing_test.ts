import assert from "node:assert/strict";
import { context, propagation, trace } from "@opentelemetry/api";
import {
  InMemorySpanExporter,
  SimpleSpanProcessor,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import { Mesh, service } from "../../mod.ts";
import { telemetry } from "../../src/telemetry/mod.ts";
import { observed, receiver, shop } from "./support.ts";

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT = "00f067aa0ba902b7";

/** The spans that `work` causes. */
async function spansOf(work, { env = {}, ...setup } = {}, services = shop) {
  await using collector = receiver();
  {
    await using app = await observed({ ...setup, env: { ...collector.env, ...env } }, services);
    await work(app);
  }
  return collector.spans();
}

Deno.test("ask, tell and publish make one trace, whose id is in the log", async () => {
  let logs;
  const spans = await spansOf((app) => (logs = app.logs, app.place()));
  const root = spans.find(({ name }) => name === "orders.place");
  assert.ok(!root.parentSpanId);
  assert.deepEqual(
    spans.filter((span) => span !== root)
      .map((span) => [span.name, span.attributes["troupe.kind"], span.traceId, span.parentSpanId])
      .sort(),
    [["audit.note", "tell"], ["receipts.send", "publish"], ["store.insert", "ask"]]
      .map((row) => [...row, root.traceId, root.spanId]),
  );
  for (const { attributes: { app, build, region }, resource } of spans) {
    assert.deepEqual([app, build, region], ["shop", "1.4", "eu"]);
    assert.deepEqual([resource["service.name"], resource["service.version"]], ["shop", "1.4"]);
  }
  const traced = logs.filter(({ fields }) => fields.trace_id);
  assert.deepEqual(
    traced.map(({ message, fields }) => [message, fields.trace_id, fields.span_id]),
    [
      ["placed", root.traceId, root.spanId],
    ],
  );
});

Deno.test("calls in flight together keep their traces apart", async () => {
  const spans = await spansOf((app) => Promise.all(Array.from({ length: 20 }, () => app.place())));
  const traces = [...Map.groupBy(spans, ({ traceId }) => traceId).values()];
  assert.deepEqual(traces.map(({ length }) => length), Array(20).fill(4));
});

Deno.test("a publication from outside any trace is one trace for all its subscribers", async () => {
  const spans = await spansOf(
    async ({ mesh }) => {
      await mesh.publish("order.placed");
      await mesh.publish("order.paid");
    },
    {},
    [...shop, { ...shop[2], name: "mail" }],
  );
  const traces = [...Map.groupBy(spans, ({ traceId }) => traceId).values()];
  assert.deepEqual(
    traces.map((members) => members.map(({ name }) => name).sort()),
    Array(2).fill(["mail.send", "publish", "receipts.send"]),
  );
});

Deno.test("a throw marks its span, and reaches the caller as it was", async () => {
  const [first, second] = await spansOf(async ({ mesh }) => {
    await assert.rejects(mesh.ref("orders").ask("refuse"), RangeError);
    await assert.rejects(mesh.ref("orders").ask("refuseLater"), { password: "hunter2" });
  });
  assert.deepEqual(first.status, { code: 2, message: "out of stock" });
  assert.equal(first.attributes["error.type"], "RangeError");
  assert.equal(first.events[0].name, "exception");
  assert.equal(second.status.code, 2);
  assert.ok(!JSON.stringify(second).includes("hunter2"));
});

Deno.test("a traceparent in meta continues its trace; a broken one begins another", async () => {
  const spans = await spansOf(async (app) => {
    await app.place({ meta: { traceparent: `00-${TRACE}-${PARENT}-01` } });
    await app.place({ meta: { traceparent: `00-${TRACE}-${PARENT}-00` } });
    await app.place({ meta: { traceparent: "nonsense" } });
  });
  const roots = spans.filter(({ name }) => name === "orders.place");
  assert.deepEqual(roots.map((span) => [span.traceId === TRACE, span.parentSpanId]), [
    [true, PARENT],
    [false, undefined],
  ]);
  assert.equal(spans.length, 8);
});

Deno.test("the API's spans and baggage join the trace, also through a stand-in", async () => {
  const far = service({
    name: "far",
    placement: "worker",
    start: () => ({
      look: (_, call) => (trace.getTracer("x").startSpan("query").end(), call.meta),
    }),
  });
  let meta;
  const spans = await spansOf(
    ({ mesh }) => {
      const inbound = propagation.extract(context.active(), { baggage: "tenant=a" });
      return trace.getTracer("x").startActiveSpan("GET /", {}, inbound, async (span) => {
        meta = await mesh.ref(far).ask("look");
        span.end();
      });
    },
    {},
    [far],
  );
  const [query, look, get] = ["query", "far.look", "GET /"]
    .map((name) => spans.find((span) => span.name === name));
  assert.deepEqual([query.parentSpanId, look.parentSpanId], [look.spanId, get.spanId]);
  assert.deepEqual(meta, {
    traceparent: `00-${get.traceId}-${get.spanId}-01`,
    baggage: "tenant=a",
  });
  assert.equal(look.attributes["troupe.placement"], "worker");
  assert.equal(query.resource.region, "eu");
});

Deno.test("a sample rate keeps whole traces", async () => {
  const many = async (app) => {
    for (let count = 0; count < 200; count++) await app.place();
  };
  const env = { OTEL_TRACES_SAMPLER: "parentbased_traceidratio", OTEL_TRACES_SAMPLER_ARG: "0.5" };
  for (const setup of [{ sampleRate: 0.5 }, { env }]) {
    const traces = [...Map.groupBy(await spansOf(many, setup), ({ traceId }) => traceId).values()];
    assert.ok(traces.length > 50 && traces.length < 150, `${traces.length} of 200`);
    assert.ok(traces.every(({ length }) => length === 4));
  }
});

Deno.test("each off switch leaves no span", async () => {
  for (
    const setup of [
      { tracing: false },
      { sampleRate: 0 },
      { exporter: "none" },
      { env: { OTEL_TRACES_EXPORTER: "none" } },
      { env: { OTEL_TRACES_SAMPLER: "always_off" } },
      { env: { OTEL_SDK_DISABLED: "TRUE" } },
    ]
  ) assert.deepEqual(await spansOf((app) => app.place(), setup), [], JSON.stringify(setup));
  for (const setup of [{ metrics: false }, { env: { OTEL_SDK_DISABLED: "true" } }]) {
    await using app = await observed(setup);
    assert.equal(await app.watch.prometheus(), "");
  }
});

Deno.test("a tracer provider of one's own, given or registered, makes the spans", async () => {
  for (const isGiven of [true, false]) {
    const exporter = new InMemorySpanExporter();
    const provider = new TracerProvider({
      spanProcessors: [new SimpleSpanProcessor({ exporter })],
    });
    if (!isGiven) assert.ok(trace.setGlobalTracerProvider(provider));
    {
      await using app = await observed(isGiven ? { tracerProvider: provider } : { sampleRate: 0 });
      await app.place();
      assert.equal(app.warnings().length, isGiven ? 0 : 1);
    }
    trace.disable();
    const spans = exporter.getFinishedSpans();
    assert.deepEqual(spans.map(({ attributes }) => attributes.build), Array(4).fill("1.4"));
    assert.equal(new Set(spans.map((span) => span.spanContext().traceId)).size, 1);
    await new Promise((resolve) => setTimeout(resolve)); // The exporter answers from a timer.
  }
});

Deno.test("a bad option or variable is refused by name, and leaves nothing behind", async () => {
  await using collector = receiver();
  const variable = (name, value) => [{ env: { ...collector.env, [name]: value } }, RegExp(name)];
  for (
    const [setup, expected] of [
      [{ tracerProvider: new TracerProvider(), sampleRate: 1 }, /tracerProvider and sampleRate/],
      [{ sampleRate: 50 }, /sampleRate must be a number from 0 to 1, but is 50/],
      [{ meterProvider: {} }, /meterProvider must be/],
      [{ metrics: "off" }, /metrics must be true or false/],
      [{ exporter: "jaeger" }, /exporter must be one of/],
      variable("OTEL_TRACES_EXPORTER", "zipkin"),
      variable("OTEL_EXPORTER_OTLP_METRICS_PROTOCOL", "grpc"),
      variable("OTEL_EXPORTER_OTLP_HEADERS", "Bearer hunter2"),
      variable("OTEL_EXPORTER_OTLP_HEADERS", "a b=hunter2"),
      variable("TracingEndpoint", "ftp://me:hunter2@127.0.0.1"),
      variable("OTEL_METRIC_EXPORT_INTERVAL", "10s"),
      variable("OTEL_TRACES_SAMPLER", "some"),
    ]
  ) {
    const mesh = new Mesh({ log: { level: "silent" } });
    await assert.rejects(telemetry(mesh, { env: {}, ...setup }), (error) => {
      assert.match(error.message, expected);
      return error instanceof TypeError && !error.message.includes("hunter2");
    });
    assert.equal(trace.getTracer("x").startSpan("x").isRecording(), false);
  }
});
