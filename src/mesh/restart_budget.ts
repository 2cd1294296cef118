import { checkChoice, checkCount, checkDuration, checkKeys, invalid } from "../actor/checks.ts";

/** The waits before restarts: `initial`, then `factor` times longer each time, up to `max`. */
export interface Backoff {
  /** The first wait, in ms. Default: 100. */
  readonly initial?: number;
  /** The longest wait, in ms. Default: 30 s. */
  readonly max?: number;
  /** Default: 2. */
  readonly factor?: number;
  /** The largest share of a wait that chance takes off it, from 0 to 1. Default: 0.25. */
  readonly jitter?: number;
}

/** When a service is started again, and how often before its supervisor gives up. */
export interface RestartPolicy {
  /** After a `"failure"` (the default), or `"always"`: also when its `run` returns. */
  readonly on?: "failure" | "always";
  /** The most restarts in any period of `within`; it may be `Infinity`. Default: 5. */
  readonly max?: number;
  /** That period, in ms. Default: 60 s. */
  readonly within?: number;
  /** The waits before restarts, or just the first of them, in ms. */
  readonly backoff?: number | Backoff;
}

export function checkRestartPolicy(what: string, policy: RestartPolicy | undefined): void {
  if (policy === undefined) return;
  if (typeof policy !== "object" || policy === null) {
    throw invalid(what, `an object such as { on: "failure" }`, policy);
  }
  checkKeys(what, policy, ["on", "max", "within", "backoff"]);
  checkChoice(`${what}.on`, policy.on, ["failure", "always"]);
  if (policy.max !== Infinity) checkCount(`${what}.max`, policy.max, 0);
  checkDuration(`${what}.within`, policy.within);
  if (typeof policy.backoff !== "object") return checkDuration(`${what}.backoff`, policy.backoff);
  checkKeys(`${what}.backoff`, policy.backoff, ["initial", "max", "factor", "jitter"]);
  const { initial, max, factor = 1, jitter = 0 } = policy.backoff;
  checkDuration(`${what}.backoff.initial`, initial);
  checkDuration(`${what}.backoff.max`, max);
  if (!(factor >= 1)) throw invalid(`${what}.backoff.factor`, "at least 1", factor);
  if (!(jitter >= 0 && jitter <= 1)) throw invalid(`${what}.backoff.jitter`, "0 to 1", jitter);
}

/** The most restarts that an unlimited budget remembers: enough to reach any longest wait. */
const MEMORY = 1000;

/** Counts the restarts that a policy has granted. */
export class RestartBudget {
  #times: number[] = [];

  constructor(readonly policy: RestartPolicy) {}

  /** Grants a restart and gives the wait before it, or nothing if none is left. */
  spend(): number | undefined {
    const { max = 5, within = 60_000, backoff } = this.policy;
    const now = Date.now();
    this.#times = this.#times.filter((time) => now - time < within);
    const spent = this.#times.length;
    if (spent >= max) return undefined;
    if (max === Infinity && spent === MEMORY) this.#times.shift();
    this.#times.push(now);

    const given: Backoff = typeof backoff === "number" ? { initial: backoff } : backoff ?? {};
    const { initial = 100, max: longest = Math.max(30_000, initial), factor = 2, jitter = 0.25 } =
      given;
    const wait = initial === 0 ? 0 : Math.min(initial * factor ** spent, longest, 2 ** 31 - 1);
    return Math.round(wait * (1 - jitter * Math.random()));
  }

  reset(): void {
    this.#times = [];
  }
}
