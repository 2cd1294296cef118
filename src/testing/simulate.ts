import type { Mesh, MeshOptions, Service } from "../../mod.ts";
import { checkCount, checkDuration, checkKeys, invalid } from "../actor/checks.ts";
import { checkFaults, type Faults } from "./faults.ts";
import type { Recording } from "./recorder.ts";
import { Run } from "./simulation_run.ts";

/** How many of a timeline's last lines an error's message shows. */
const SHOWN_LINES = 60;
const KEYS = [
  "services",
  "seed",
  "runs",
  "faults",
  "workload",
  "check",
  "duration",
  "mesh",
  "allowFailures",
];

/** One run of a simulation, as `services`, `workload` and `check` see it. */
export interface Simulation extends Recording {
  /** The seed of this run. `Math.random` and `crypto`'s random values follow from it. */
  readonly seed: number;
  /** Waits `ms` of virtual time. */
  sleep(ms: number): Promise<void>;
  /** Adds a line to the timeline, by default on behalf of "workload". */
  note(text: string, who?: string): void;
}

/** What to simulate. */
export interface SimulationOptions {
  /** The services, or a function that makes them, and any state of the test, anew for each run. */
  services:
    | readonly (Service | Mesh)[]
    | ((
      simulation: Simulation,
    ) => readonly (Service | Mesh)[] | Promise<readonly (Service | Mesh)[]>);
  /** The first seed; each further run takes the next. Default: 1. */
  seed?: number;
  /** How many seeds to run. Default: 1 if `seed` is given, otherwise 100. */
  runs?: number;
  /** What goes wrong, and how often; `{}` for nothing. Default: a little of everything. */
  faults?: Faults;
  /** Plays the outside world, from the moment that the mesh begins to start. A throw fails the run. */
  workload?(simulation: Simulation): unknown;
  /** Asserts what must hold, once the mesh has stopped. A throw fails the run. */
  check?(simulation: Simulation): unknown;
  /** The mesh is stopped when this many ms have passed and `workload` has ended. Default: 10 s. */
  duration?: number;
  /** Options of the mesh. */
  mesh?: MeshOptions;
  /** Lets services fail, or stop uncleanly, even before the first fault of a run. */
  allowFailures?: boolean;
}

/** What a simulation that passed has done. */
export interface SimulationResult {
  /** How many seeds it ran. */
  readonly runs: number;
  /** How many faults it brought about in all. */
  readonly faults: number;
  /** What happened in the last run, a line for each thing. */
  readonly timeline: string;
}

/** A run of a simulation failed. `cause` is what went wrong. */
export class SimulationError extends Error {
  /** The name of the class. */
  override name = "SimulationError";
  /** The seed that replays the run. */
  readonly seed: number;
  readonly #timeline: string;

  /** Makes the error; its message ends with the last lines of `timeline`. */
  constructor(seed: number, timeline: string, cause: Error) {
    const lines = timeline.split("\n");
    const hidden = lines.length - SHOWN_LINES;
    super(
      [
        `Seed ${seed} failed: ${cause.message.trim()}`,
        `To replay it, pass { seed: ${seed} } to simulate().`,
        ...hidden > 0 ? [`(${hidden} earlier lines are in error.timeline)`] : [],
        ...lines.slice(-SHOWN_LINES),
      ].join("\n"),
      { cause },
    );
    this.seed = seed;
    this.#timeline = timeline;
  }

  /** All that happened in the run, a line for each thing. */
  get timeline(): string {
    return this.#timeline;
  }
}

/**
 * Runs real services in virtual time, once for each seed, under the crashes, delays, hangs,
 * restarts and stops that the seed decides. The first run that fails throws a
 * {@linkcode SimulationError}, and its seed replays it exactly.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { service } from "@troupe/mesh";
 * import { simulate } from "@troupe/mesh/testing";
 *
 * const echo = service({ name: "echo", restart: {}, start: () => ({ say: (n: number) => n }) });
 *
 * await simulate({
 *   services: [echo],
 *   async workload({ mesh }) {
 *     for (const n of [1, 2, 3]) await mesh.ref(echo).tell("say", n).catch(() => {});
 *   },
 *   check({ received }) {
 *     assert.deepEqual(received(echo, "say"), received(echo, "say").toSorted());
 *   },
 * });
 * ```
 */
export async function simulate(options: SimulationOptions): Promise<SimulationResult> {
  // A misspelled `check` would otherwise let every run pass.
  checkKeys("A simulation's options", options ?? null, KEYS);
  const { services, seed: first = 1, runs = options.seed === undefined ? 100 : 1 } = options;
  if (!Array.isArray(services) && typeof services !== "function") {
    throw invalid("services", "an array of services, or a function that gives one", services);
  }
  if (!Number.isSafeInteger(first)) throw invalid("seed", "a whole number", first);
  checkCount("runs", runs, 1);
  if (options.duration === Infinity) throw invalid("duration", "finite", Infinity);
  checkDuration("duration", options.duration);
  if (options.faults !== undefined) checkFaults(options.faults);

  for (let seed = first, faults = 0;; seed++) {
    using run = new Run(options, seed);
    await run.play();
    const { problem, timeline } = run;
    if (problem) throw new SimulationError(seed, `${timeline}`, problem);
    faults += run.injector.count;
    if (seed - first + 1 < runs) continue;
    return {
      runs,
      faults,
      get timeline() {
        return `${timeline}`;
      },
    };
  }
}
