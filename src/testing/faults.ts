import type { Call, ForwardedCall, Mesh, Named } from "../../mod.ts";
import { checkCount, checkDuration, invalid } from "../actor/checks.ts";
import { isThenable } from "../actor/timing.ts";
import type { Clock } from "./clock.ts";
import { nameOf } from "./recorder.ts";
import type { Timeline } from "./timeline.ts";

/**
 * The chance, from 0 to 1, of each fault at each step. A step is a call of a handler, or one of
 * twenty moments of the run. A fault that is left out never happens.
 */
export interface Faults {
  /** A service fails: at a moment, just before a handler, or after it but before the reply. */
  readonly crash?: number;
  /** A handler, or its reply, is up to `maxDelay` late. */
  readonly delay?: number;
  /** A handler is stuck for two minutes, or until `call.signal` aborts. */
  readonly hang?: number;
  /** An operator restarts a service. */
  readonly restart?: number;
  /** The whole mesh is stopped, as by SIGTERM. */
  readonly stop?: number;
  /** The longest delay, in ms. Default: 1 s. */
  readonly maxDelay?: number;
  /** The most faults in one run, not counting delays. Default: 5. */
  readonly max?: number;
  /** The services that faults may hit. Default: all. */
  readonly only?: readonly (Named | string)[];
}

const KINDS = ["crash", "hang", "restart", "stop", "delay"] as const;
const KEYS: readonly string[] = [...KINDS, "maxDelay", "max", "only"];
const MOMENTS = 20;
const HANG = 120_000;

export const DEFAULT_FAULTS: Faults = {
  crash: 0.02,
  delay: 0.2,
  hang: 0.005,
  restart: 0.02,
  stop: 0.005,
};

export function checkFaults(faults: Faults): void {
  if (typeof faults !== "object" || faults === null) {
    throw invalid("faults", "an object such as { crash: 0.02 }", faults);
  }
  for (const key in faults) {
    if (!KEYS.includes(key)) throw invalid("Each key of faults", `one of ${KEYS.join(", ")}`, key);
  }
  for (const kind of KINDS) {
    const chance = faults[kind] ?? 0;
    if (!(chance >= 0 && chance <= 1)) throw invalid(`faults.${kind}`, "from 0 to 1", chance);
  }
  checkDuration("faults.maxDelay", faults.maxDelay);
  if (faults.max !== Infinity) checkCount("faults.max", faults.max, 0);
}

type Next = (message: unknown, call: Call) => unknown;

/** Brings the faults of one run about. */
export class Injector {
  /** How many faults there have been, with delays. */
  count = 0;
  #left: number;
  readonly #only: readonly string[] | undefined;

  constructor(
    readonly mesh: Mesh,
    readonly faults: Faults,
    readonly random: () => number,
    readonly clock: Clock,
    readonly timeline: Timeline,
  ) {
    this.#left = faults.max ?? 5;
    this.#only = faults.only?.map(nameOf);
  }

  begin(duration: number): void {
    if (!KINDS.some((kind) => this.faults[kind])) return;
    this.mesh.use({ handle: (message, call, next) => this.#atHandler(message, call, next) });
    for (let moment = 0; moment < MOMENTS; moment++) {
      // Half of the moments fall in the first quarter, which has the start.
      this.clock.after(Math.floor(this.random() ** 2 * duration), () => this.#atMoment());
    }
  }

  #draw(): typeof KINDS[number] | undefined {
    return KINDS.find((kind) =>
      this.random() < (this.faults[kind] ?? 0) && (kind === "delay" || this.#left > 0)
    );
  }

  #note(service: string, what: string, cost = 1): void {
    this.count++;
    this.#left -= cost;
    this.timeline.add(service, `FAULT ${what}`);
  }

  #atMoment(): void {
    const kind = this.#draw();
    if (kind === undefined || kind === "delay" || kind === "hang") return;
    const targets = this.mesh.services().filter(({ name, state, isMesh }) =>
      !isMesh && (state === "running" || state === "starting") && this.#mayHit(name)
    );
    const name = targets[Math.floor(this.random() * targets.length)]?.name;
    if (name === undefined) return;
    if (kind === "crash") this.#crash(name, "crash");
    else this.#operate(kind, name);
  }

  #mayHit(name: string): boolean {
    return this.#only?.includes(name) ?? true;
  }

  #crash(name: string, what: string): Error {
    const error = new Error("simulated crash");
    this.#note(name, what);
    if (this.mesh.service(name)) this.mesh.fail(name, error);
    return error;
  }

  /** What comes of an operation shows in the mesh's events. */
  async #operate(kind: "restart" | "stop", name: string): Promise<void> {
    this.#note(kind === "stop" ? this.mesh.name : name, kind);
    try {
      await (kind === "stop" ? this.mesh.stop() : this.mesh.restart(name));
    } catch (error) {
      this.timeline.add(name, `the ${kind} gave: ${(error as Error).message}`);
    }
  }

  #atHandler(message: unknown, call: Call, next: Next): unknown {
    const { service, handler } = call;
    const kind = this.#mayHit(service) ? this.#draw() : undefined;
    const handle = () => next(message, call);
    if (kind === "restart" || kind === "stop") this.#operate(kind, service);
    if (kind === undefined || kind === "restart" || kind === "stop") return handle();

    const coin = this.random() < 0.5;
    if (kind === "crash") {
      if (coin) throw this.#crash(service, `crash before ${handler}`);
      return andThen(handle(), () => {
        if (call.signal.aborted) return; // The service may be in its next start by now.
        const error = this.#crash(service, `crash after ${handler}`);
        if ((call as ForwardedCall).wantsReply) throw error;
      });
    }
    // Of handlers that may overlap, one that began late would be overtaken, as it never really is.
    const isBefore = coin && (this.mesh.service(service)?.definition.concurrency ?? 1) === 1;
    const ms = kind === "hang" ? HANG : Math.ceil(this.random() * (this.faults.maxDelay ?? 1000));
    const what = `${kind} of ${ms} ms ${isBefore ? "before" : "after"} ${handler}`;
    this.#note(service, what, kind === "hang" ? 1 : 0);
    if (isBefore) {
      return this.#pause(ms, call.signal).then(() => (call.signal.throwIfAborted(), handle()));
    }
    const result = handle();
    return andThen(result, () => this.#pause(ms, call.signal).then(() => result));
  }

  #pause(ms: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      if (signal.aborted) return resolve();
      const timer = this.clock.after(ms, resolve);
      signal.addEventListener("abort", () => (this.clock.cancel(timer), resolve()));
    });
  }
}

function andThen(result: unknown, next: () => unknown): unknown {
  return isThenable(result) ? Promise.resolve(result).then(next) : next();
}
