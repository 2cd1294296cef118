/** The runtime's own metrics. Most are read from `mesh.services()`, at no cost to a message. */
import type { Call, Mesh, Middleware, ServiceInfo } from "../../mod.ts";
import { isThenable } from "../actor/timing.ts";
import type { Instrument, Kind, Series } from "./instrument.ts";
import { Registry } from "./registry.ts";

/** The name under which the runtime makes its spans and metrics. */
export const SCOPE = "@troupe/mesh";
const MAX_SERIES = 10_000;
/** How many handlers of one service are told apart. The names can come from outside. */
const MAX_HANDLERS = 100;
/** How often the event loop's lag is measured, in ms. */
const LAG_INTERVAL = 100;

const seconds = (ms: number | undefined) => ms === undefined ? ms : ms / 1000;

type PerService = [name: string, help: string, read: (info: ServiceInfo) => number | undefined];
const GAUGES: PerService[] = [
  ["service.up", "1 if the service is running.", (one) => Number(one.state === "running")],
  ["mailbox.depth", "Messages queued.", (one) => one.mailbox.queued],
  ["mailbox.capacity", "Messages that the mailbox holds.", (one) => one.mailbox.capacity],
  ["mailbox.waiting", "Senders waiting for room.", (one) => one.mailbox.waiting],
  ["handlers.active", "Handlers that have not finished.", (one) => one.mailbox.active],
];
const COUNTERS: PerService[] = [
  ["service.failures", "Failures of the service.", (one) => one.failures],
  ["service.restarts", "Restarts of the service.", (one) => one.restarts],
  ["messages", "Messages handled.", (one) => one.mailbox.handled],
];

/** Measures `mesh` until `undo` is disposed of. */
export function measure(mesh: Mesh, undo: DisposableStack): Registry {
  const registry = new Registry(MAX_SERIES);
  const make = (kind: Kind, name: string, description: string, unit?: string) =>
    registry.create(kind, SCOPE, `troupe.${name}`, { description, unit });
  const perService = (kind: Kind, [name, help, read]: PerService, unit?: string) =>
    make(kind, name, help, unit).addCallback((result) => {
      for (const info of mesh.services()) {
        const value = read(info);
        if (value !== undefined) result.observe(value, { service: info.name });
      }
    });

  for (const row of GAUGES) perService("ObservableGauge", row);
  for (const row of COUNTERS) perService("ObservableCounter", row);
  perService("ObservableGauge", [
    "service.start.duration",
    "How long the service last took to become ready.",
    (one) => seconds(one.startTime),
  ], "s");
  make("ObservableGauge", "service.state", "1, with the service's state.").addCallback((result) => {
    for (const { name, state } of mesh.services()) result.observe(1, { service: name, state });
  });
  make("ObservableGauge", "memory.resident", "The process's resident memory.", "By")
    .addCallback((result) => result.observe(Deno.memoryUsage().rss));
  make("ObservableGauge", "memory.heap", "The JavaScript heap in use.", "By")
    .addCallback((result) => result.observe(Deno.memoryUsage().heapUsed));

  const deadLetters = make("Counter", "dead_letters", "Messages that were not handled.");
  const duration = make("Histogram", "handler.duration", "How long handlers took.", "s");
  const errors = make("Counter", "handler.errors", "Messages whose handler threw.");
  const timer = new HandlerTimer(duration, errors);
  undo.defer(mesh.use(timer));
  undo.defer(mesh.events.on("dead letter", ({ service, reason }) => {
    deadLetters.add(1, { service, reason });
  }));
  undo.defer(mesh.events.on("service removed", ({ service }) => {
    timer.forget(service);
    deadLetters.forget("service", service);
  }));
  undo.defer(watchLag(make("Histogram", "event_loop.lag", "How late a timer fired.", "s")));
  return registry;
}

function watchLag(lag: Instrument): () => void {
  let last = performance.now();
  const interval = setInterval(() => {
    const now = performance.now();
    lag.record(Math.max(0, now - last - LAG_INTERVAL) / 1000);
    last = now;
  }, LAG_INTERVAL);
  Deno.unrefTimer(interval);
  return () => clearInterval(interval);
}

/** Times every handler. */
class HandlerTimer implements Middleware {
  readonly #services = new Map<string, Map<string, Series>>();
  readonly #duration: Instrument;
  readonly #errors: Instrument;

  constructor(duration: Instrument, errors: Instrument) {
    this.#duration = duration;
    this.#errors = errors;
  }

  handle(message: unknown, call: Call, next: (message: unknown, call: Call) => unknown): unknown {
    const series = this.#services.get(call.service)?.get(call.handler) ?? this.#open(call);
    const began = performance.now();
    let result: unknown;
    try {
      result = next(message, call);
    } catch (error) {
      this.#end(series, began, true);
      throw error;
    }
    if (isThenable(result)) return this.#follow(Promise.resolve(result), series, began);
    this.#end(series, began, false);
    return result;
  }

  /** Watches from the side, so that the reply takes no further step. */
  #follow(result: Promise<unknown>, series: Series, began: number): Promise<unknown> {
    result.then(() => this.#end(series, began, false), () => this.#end(series, began, true));
    return result;
  }

  #end(series: Series, began: number, threw: boolean): void {
    this.#duration.put(series, (performance.now() - began) / 1000);
    if (threw) this.#errors.add(1, series.attributes);
  }

  #open({ service, handler }: Call): Series {
    const handlers = this.#services.get(service) ?? new Map<string, Series>();
    this.#services.set(service, handlers);
    if (handlers.size >= MAX_HANDLERS) return this.#duration.find({ service, handler: "(other)" });
    const series = this.#duration.find({ service, handler });
    this.#errors.add(0, series.attributes); // So that a rate sees the first error.
    handlers.set(handler, series);
    return series;
  }

  forget(service: string): void {
    if (!this.#services.delete(service)) return;
    this.#duration.forget("service", service);
    this.#errors.forget("service", service);
  }
}
