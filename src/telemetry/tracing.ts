/** A span for each handled message. The trace travels in `call.meta`, as W3C Trace Context. */
import {
  type Context,
  context,
  type ContextManager,
  defaultTextMapGetter,
  defaultTextMapSetter,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
  type TracerProvider,
} from "@opentelemetry/api";
import {
  CompositePropagator,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
} from "@opentelemetry/core";
import type { Call, Meta, Middleware } from "../../mod.ts";
import { isThenable } from "../actor/timing.ts";
import { toPlain } from "../log/mod.ts";
import { foreign } from "./globals.ts";
import { MAX_VALUE_LENGTH } from "./instrument.ts";
import { SCOPE } from "./mesh_metrics.ts";
import type { Installation } from "./telemetry.ts";

const propagator = new CompositePropagator({
  propagators: [new W3CTraceContextPropagator(), new W3CBaggagePropagator()],
});

export function traceMessages(site: Installation, provider: TracerProvider): void {
  const { mesh, undo } = site;
  if (!foreign("trace")) site.claim("trace", provider);
  if (!foreign("propagation")) site.claim("propagation", propagator);
  if (!foreign("context")) site.claim("context", Deno.telemetry.contextManager as ContextManager);
  undo.defer(mesh.use(new MessageTracer(site, provider.getTracer(SCOPE))));
  undo.defer(mesh.logging.enrich(() => {
    const ids = trace.getActiveSpan()?.spanContext();
    if (ids && isSpanContextValid(ids)) return { trace_id: ids.traceId, span_id: ids.spanId };
  }));
}

class MessageTracer implements Middleware {
  readonly #site: Installation;
  readonly #tracer: Tracer;
  /** The root of each publication that began outside any trace, by the meta that its copies share. */
  readonly #roots = new WeakMap<Meta, Context>();

  constructor(site: Installation, tracer: Tracer) {
    this.#site = site;
    this.#tracer = tracer;
  }

  meta(): Meta {
    const meta = {};
    propagator.inject(context.active(), meta, defaultTextMapSetter);
    return meta;
  }

  handle(message: unknown, call: Call, next: (message: unknown, call: Call) => unknown): unknown {
    const parent = this.#parentOf(call);
    const span = this.#start(call, parent);
    let result: unknown;
    try {
      result = context.with(trace.setSpan(parent, span), next, undefined, message, call);
    } catch (error) {
      fail(span, error);
      throw error;
    }
    if (!isThenable(result)) return span.end(), result;
    const promise = Promise.resolve(result);
    promise.then(() => span.end(), (error) => fail(span, error));
    return promise;
  }

  #parentOf({ meta, topic }: Call): Context {
    if (meta === undefined) return ROOT_CONTEXT;
    const parent = propagator.extract(ROOT_CONTEXT, meta, defaultTextMapGetter);
    if (topic === undefined || trace.getSpan(parent)) return parent;
    if (!this.#roots.has(meta)) {
      const attributes = { ...this.#site.common, "troupe.topic": cut(topic) };
      const root = this.#tracer.startSpan(
        "publish",
        { kind: SpanKind.PRODUCER, attributes },
        parent,
      );
      root.end();
      this.#roots.set(meta, trace.setSpan(parent, root));
    }
    return this.#roots.get(meta)!;
  }

  #start({ service, handler, kind, topic }: Call, parent: Context): Span {
    const { mesh, common } = this.#site;
    const placement = mesh.service(service)?.definition.placement;
    return this.#tracer.startSpan(`${service}.${cut(handler)}`, {
      kind: placement ? SpanKind.CLIENT : kind === "ask" ? SpanKind.SERVER : SpanKind.CONSUMER,
      attributes: {
        ...common,
        "troupe.service": service,
        "troupe.handler": cut(handler),
        "troupe.kind": kind,
        ...topic === undefined ? {} : { "troupe.topic": cut(topic) },
        ...placement ? { "troupe.placement": placement } : {},
      },
    }, parent);
  }
}

function cut(name: string): string {
  return String(name).slice(0, MAX_VALUE_LENGTH);
}

/** Ends a span with what was thrown, which may be any value at all. */
function fail(span: Span, error: unknown): void {
  const plain = toPlain(error);
  const { name = "Error", stack, message = JSON.stringify(plain) } = Object(plain);
  const text = typeof plain === "string" ? plain : String(message);
  span.recordException({ name: String(name), message: text, stack: stack && String(stack) });
  span.setAttribute("error.type", String(name));
  span.setStatus({ code: SpanStatusCode.ERROR, message: text });
  span.end();
}
