import type { AskRequest, Middleware } from "../../mod.ts";
import { checkCount, checkDuration } from "../actor/checks.ts";
import { CircuitOpenError, isCallersFault } from "../errors/middleware.ts";
import { type MiddlewareScope, scopeOf } from "./scope.ts";

/** Options of {@linkcode circuitBreaker}. */
export interface CircuitBreakerOptions extends MiddlewareScope {
  /** How many failures in a row open a circuit. Default: 5. */
  failures?: number;
  /** How long it stays open before one call may try again, in ms. Default: 10 s. */
  resetAfter?: number;
  /** Narrows the errors that count as failures. Any other shows that the service works. */
  when?(error: unknown, request: AskRequest): boolean;
  /** Gives the reply to a call that failed, or that an open circuit refused. */
  fallback?(error: unknown, request: AskRequest): unknown;
  /** Hears when the circuit of the request's handler opens, and when it closes again. */
  onChange?(state: "open" | "closed", request: AskRequest): void;
}

/** A handler whose last call failed. One that works has no entry. */
interface Circuit {
  failures: number;
  lastError: unknown;
  openedAt: number | undefined;
  isOnTrial: boolean;
}

/** How many circuits are remembered. The names of services and handlers can come from outside. */
const MAX_CIRCUITS = 10_000;

/**
 * Middleware that stops asking a handler that keeps failing. While its circuit is open, an `ask`
 * gets the `fallback`'s reply or a `CircuitOpenError` at once.
 *
 * @example
 * ```ts
 * import { circuitBreaker, Mesh } from "@troupe/mesh";
 *
 * new Mesh().use(circuitBreaker({ services: ["suggestions"], fallback: () => [] }));
 * ```
 */
export function circuitBreaker(options: CircuitBreakerOptions = {}): Middleware {
  const applies = scopeOf("circuitBreaker", options, {
    failures: "number",
    resetAfter: "number",
    when: "function",
    fallback: "function",
    onChange: "function",
  });
  const { failures = 5, resetAfter = 10_000, when, fallback, onChange } = options;
  checkCount("The failures of circuitBreaker", failures, 1);
  checkDuration("The resetAfter of circuitBreaker", resetAfter);
  const circuits = new Map<string, Circuit>();

  function fallBack(error: unknown, request: AskRequest): unknown {
    if (fallback === undefined) throw error;
    return fallback(error, request);
  }

  /** Notes how a call ended. While a circuit is open, only its trial call has a say. */
  function note(key: string, request: AskRequest, isTrial: boolean, failure?: { error: unknown }) {
    const known = circuits.get(key);
    if (known?.openedAt !== undefined && !isTrial) return;
    circuits.delete(key);
    if (failure === undefined) return isTrial ? onChange?.("closed", request) : undefined;
    const count = (known?.failures ?? 0) + 1;
    const openedAt = count >= failures ? Date.now() : undefined;
    if (circuits.size >= MAX_CIRCUITS) circuits.delete(circuits.keys().next().value!);
    circuits.set(key, { failures: count, lastError: failure.error, openedAt, isOnTrial: false });
    if (count === failures) onChange?.("open", request);
  }

  async function guard(request: AskRequest, next: (request: AskRequest) => Promise<unknown>) {
    const key = `${request.service}\n${request.handler}`;
    const circuit = circuits.get(key);
    const isTrial = circuit?.openedAt !== undefined;
    if (isTrial) {
      // The absolute value keeps a clock that was set back from holding the circuit open.
      const left = resetAfter - Math.abs(Date.now() - circuit.openedAt!);
      if (left > 0 || circuit.isOnTrial) return fallBack(refusal(request, circuit, left), request);
      circuit.isOnTrial = true;
    }
    let reply: unknown;
    try {
      reply = await next(request);
    } catch (error) {
      if (isTrial) circuit.isOnTrial = false;
      if (request.signal?.aborted || isCallersFault(error)) throw error;
      const counts = when?.(error, request) ?? true;
      note(key, request, isTrial, counts ? { error } : undefined);
      if (!counts) throw error;
      return fallBack(error, request);
    }
    note(key, request, isTrial);
    return reply;
  }

  return { ask: (request, next) => applies(request) ? guard(request, next) : next(request) };
}

function refusal({ service, handler }: AskRequest, circuit: Circuit, left: number): Error {
  const outlook = left > 0 ? `a call may try again in ${left} ms` : "a trial call is under way";
  return new CircuitOpenError(
    service,
    `Did not ask "${handler}" of "${service}": its circuit is open after ${circuit.failures} ` +
      `failures in a row; ${outlook}`,
    { cause: circuit.lastError },
  );
}
