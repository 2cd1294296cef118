/**
 * The providers that `@opentelemetry/api` hands out. Every copy of that package looks them up under
 * one global symbol, so they can be set without the time that it takes to load it. Deno's
 * `OTEL_DENO` does the same.
 */
import type {
  ContextManager,
  MeterProvider,
  TextMapPropagator,
  TracerProvider,
} from "@opentelemetry/api";

interface Providers {
  trace?: TracerProvider;
  metrics?: MeterProvider;
  context?: ContextManager;
  propagation?: TextMapPropagator;
}
type Slot = keyof Providers;

const KEY = Symbol.for("opentelemetry.js.api.1");
const holder = globalThis as { [KEY]?: Providers };
/** What the API finds while no one else has registered anything. Any version 1 accepts it. */
const standIn: Providers & { version: string } = { version: "1.999.999" };
/** For each slot that we hold: what it held before, and our offers. The first is in force. */
const claims = new Map<Slot, { before: unknown; offers: { provider: unknown }[] }>();

/** The provider that someone else has registered: Deno, or the application. */
export function foreign<S extends Slot>(slot: S): Providers[S] {
  return claims.has(slot) ? claims.get(slot)!.before as Providers[S] : holder[KEY]?.[slot];
}

/** Makes `provider` the API's until the result is called. `onRefused` hears of later comers. */
export function claim<S extends Slot>(
  slot: S,
  provider: Providers[S],
  onRefused: () => void,
): () => void {
  // The API assigns to the symbol whenever something registers, and then refuses for the version.
  if (holder[KEY] === undefined) {
    Object.defineProperty(holder, KEY, { configurable: true, get: () => standIn, set: onRefused });
  }
  const providers = holder[KEY] as Record<Slot, unknown>;
  const held = claims.get(slot) ?? { before: providers[slot], offers: [] };
  const offer = { provider };
  claims.set(slot, held);
  held.offers.push(offer);
  providers[slot] = held.offers[0].provider;
  return () => {
    held.offers = held.offers.filter((other) => other !== offer);
    providers[slot] = held.offers[0]?.provider ?? held.before;
    if (held.offers.length === 0) claims.delete(slot);
    if (claims.size === 0 && holder[KEY] === standIn) delete holder[KEY];
  };
}
