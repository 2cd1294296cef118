/** The handlers of a service that stands in for one that runs elsewhere. */
import type { Call, Service } from "../../../mod.ts";

/** On a stand-in whose `concurrency` includes what it reads ahead: how many handlers really run. */
export const AT_ONCE: unique symbol = Symbol("at once");

/** How many messages a service can be handling, and not just holding. */
export function atOnce(service: Service): number {
  return Reflect.get(service, AT_ONCE) ?? service.concurrency ?? 1;
}

/** Takes every message of a stand-in; `call.handler` says which handler it is for. */
export type Forward = (message: unknown, call: Call) => unknown;

/**
 * What a stand-in's `start` returns. With `names` it has just those handlers, and the mesh refuses
 * others; without, it has every name but `then`, and the far side must refuse.
 */
export function forwardingHandlers(forward: Forward, names?: readonly string[]): object {
  // The mesh lists own names to see whether there are any handlers, so there is always one.
  const listed = (names ?? ["*"]).filter((name) => name !== "then");
  const handlers = Object.fromEntries(listed.map((name) => [name, forward]));
  if (names !== undefined) return handlers;
  return new Proxy(handlers, {
    get: (_, name) => typeof name === "string" && name !== "then" ? forward : undefined,
  });
}

/** How long the caller will still wait, in ms, for a frame's `timeout`. */
export function timeLeft({ deadline }: Call): number {
  return deadline === Infinity ? Infinity : Math.max(0, deadline - Date.now());
}
