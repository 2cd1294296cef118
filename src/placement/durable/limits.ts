import type { Backoff } from "../../../mod.ts";
import { checkCount, checkDuration, invalid } from "../../actor/checks.ts";
import { checkRestartPolicy } from "../../mesh/restart_budget.ts";

/** How durable subscriptions are retried and bounded, whichever store keeps them. */
export interface DurableLimits {
  /** How many failed attempts park a message. Default: 10. */
  readonly maxAttempts?: number;
  /** The waits before redeliveries, or just the first of them, in ms. Default: 500, up to 60 s. */
  readonly backoff?: number | Backoff;
  /** How long one attempt may take before it counts as a failure, in ms. Default: 5 minutes. */
  readonly handlerTimeout?: number;
  /** How long a message stays with a process that has gone silent, in ms. Default: 10 s. */
  readonly lease?: number;
  /** How many messages may wait for one subscription before `publish` refuses. Default: 1,000,000. */
  readonly maxMessages?: number;
  /** How long a clean stop goes on handing over stored messages, in ms. Default: 5 s. */
  readonly handOverTimeout?: number;
}

/** The keys of {@linkcode DurableLimits}. */
export const LIMITS: readonly string[] =
  "maxAttempts backoff handlerTimeout lease maxMessages handOverTimeout".split(" ");

export type Limits = Required<Omit<DurableLimits, "backoff">> & { backoff: Required<Backoff> };

/** Checks the limits, and fills in the defaults. */
export function toLimits(given: DurableLimits): Limits {
  const { maxAttempts = 10, handlerTimeout = 300_000, lease = 10_000 } = given;
  const { maxMessages = 1_000_000, handOverTimeout = 5000 } = given;
  const of = (key: string) => `The durable store's ${key}`;
  if (maxAttempts !== Infinity) checkCount(of("maxAttempts"), maxAttempts, 1);
  checkCount(of("maxMessages"), maxMessages, 1);
  checkDuration(of("handlerTimeout"), handlerTimeout);
  checkDuration(of("handOverTimeout"), handOverTimeout);
  if (!Number.isInteger(lease) || lease < 100 || lease > 3_600_000) {
    throw invalid(of("lease"), "a whole number of ms from 100 to 3600000", lease);
  }
  checkRestartPolicy(of("options"), { backoff: given.backoff });
  const waits = typeof given.backoff === "number" ? { initial: given.backoff } : given.backoff;
  const { initial = 500, max = Math.max(60_000, initial), factor = 2, jitter = 0.25 } = waits ?? {};
  const backoff = { initial, max, factor, jitter };
  return { maxAttempts, handlerTimeout, lease, maxMessages, handOverTimeout, backoff };
}

/** The wait after a message's `failures`th failure, in ms. */
export function waitAfter(failures: number, backoff: Required<Backoff>): number {
  const { initial, max, factor, jitter } = backoff;
  const wait = initial === 0 ? 0 : Math.min(initial * factor ** (failures - 1), max, 2 ** 31 - 1);
  return Math.round(wait * (1 - jitter * Math.random()));
}
