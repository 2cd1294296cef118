import type { AskRequest, Middleware } from "../../mod.ts";
import { checkCount, checkDuration } from "../actor/checks.ts";
import { pause } from "../actor/timing.ts";
import { AskTimeoutError, MailboxFullError, ServiceUnavailableError } from "../errors/runtime.ts";
import { CircuitOpenError, isCallersFault } from "../errors/middleware.ts";
import { type MiddlewareScope, scopeOf } from "./scope.ts";

/** Options of {@linkcode retry}. */
export interface RetryOptions extends MiddlewareScope {
  /** How often a call is tried in all. Default: 3. */
  maxAttempts?: number;
  /** The longest wait before the second try, in ms. It doubles after each try. Default: 100. */
  delay?: number;
  /** The longest wait between any two tries, in ms. Default: 5 s. */
  maxDelay?: number;
  /** How long one try may take, in ms. Default: all that is left of the call's `timeout`. */
  attemptTimeout?: number;
  /** Says that the handlers may safely run twice: a call that threw or timed out is repeated too. */
  idempotent?: boolean;
  /** Narrows the errors after which a call is repeated. */
  when?(error: unknown, request: AskRequest): boolean;
}

/** How long an `ask` waits unless told otherwise, in ms. */
const DEFAULT_TIMEOUT = 30_000;
let instances = 0;

/**
 * Middleware that repeats a failed `ask`, within the call's `timeout`. Unless you set `idempotent`,
 * it repeats only calls that never reached their handler.
 *
 * @example
 * ```ts
 * import { Mesh, retry } from "@troupe/mesh";
 *
 * new Mesh().use(retry({ services: ["prices"], handlers: ["lookUp"], idempotent: true }));
 * ```
 */
export function retry(options: RetryOptions = {}): Middleware {
  const applies = scopeOf("retry", options, {
    maxAttempts: "number",
    delay: "number",
    maxDelay: "number",
    attemptTimeout: "number",
    idempotent: "boolean",
    when: "function",
  });
  const { maxAttempts = 3, delay = 100, maxDelay = 5000, attemptTimeout = Infinity } = options;
  const { idempotent = false, when } = options;
  checkCount("The maxAttempts of retry", maxAttempts, 1);
  for (const key of ["delay", "maxDelay", "attemptTimeout"] as const) {
    checkDuration(`The ${key} of retry`, options[key]);
  }
  // An error can't show that the handler never began: a handler may pass on one that it got. So each
  // try carries a number in its meta, which is struck off here when its turn comes.
  const key = `retry-${++instances}`;
  const unbegun = new Set<string>();
  let tries = 0;

  async function repeat(request: AskRequest, next: (request: AskRequest) => Promise<unknown>) {
    const { timeout: total = DEFAULT_TIMEOUT, signal = new AbortController().signal } = request;
    checkDuration("A call's timeout", total);
    const deadline = Date.now() + total;
    for (let attempt = 1, left = total;; attempt++) {
      const id = String(++tries);
      const meta = idempotent ? request.meta : { ...request.meta, [key]: id };
      unbegun.add(id);
      try {
        return await next({ ...request, meta, timeout: Math.min(left, attemptTimeout) });
      } catch (error) {
        const isUnbegun = unbegun.delete(id);
        const isSafe = idempotent
          ? !isCallersFault(error) && !(error instanceof CircuitOpenError)
          : isUnbegun && isUndelivered(error);
        const wait = Math.min(maxDelay, delay * 2 ** Math.min(attempt - 1, 31)) *
          (1 - Math.random() / 2);
        const isOver = attempt >= maxAttempts || signal.aborted || Date.now() + wait >= deadline;
        if (isOver || !isSafe || (when && !when(error, request))) throw error;
        await pause(wait, signal);
        signal.throwIfAborted();
        left = Math.min(total, deadline - Date.now());
        if (left <= 0) throw error;
      } finally {
        unbegun.delete(id);
      }
    }
  }

  const ask: Middleware["ask"] = (request, next) =>
    applies(request) ? repeat(request, next) : next(request);
  if (idempotent) return { ask };
  return {
    ask,
    handle(message, call, next) {
      const id = call.meta?.[key];
      // Earlier middleware can hold a try until it has been given up, and perhaps repeated.
      if (id !== undefined && !unbegun.delete(id)) call.signal.throwIfAborted();
      return next(message, call);
    },
  };
}

function isUndelivered(error: unknown): boolean {
  return error instanceof MailboxFullError || error instanceof ServiceUnavailableError ||
    error instanceof AskTimeoutError;
}
