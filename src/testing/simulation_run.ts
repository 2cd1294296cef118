import { Mesh } from "../../mod.ts";
import { toError } from "../errors/to_error.ts";
import { Clock } from "./clock.ts";
import { feedDurables } from "./durables.ts";
import { DEFAULT_FAULTS, Injector } from "./faults.ts";
import { replaceRandomness, seeded } from "./random.ts";
import { nameOf, record } from "./recorder.ts";
import type { Simulation, SimulationOptions } from "./simulate.ts";
import { quietly } from "./test_mesh.ts";
import { Timeline } from "./timeline.ts";
import { watchTimers } from "./timer_watch.ts";
import { VIRTUAL_PATIENCE, watch } from "./virtual_time.ts";
import { activity, drive, waitUntil } from "./waiting.ts";

/** When every run begins: 2030-01-01T00:00:00Z. */
const EPOCH = Date.UTC(2030, 0);
/** Messages at one virtual instant that count as an endless loop. */
const MAX_AT_ONE_INSTANT = 250_000;

/** One seed of a simulation. It holds the globals until it is disposed of. */
export class Run implements Disposable {
  readonly #options: SimulationOptions;
  readonly #undo = new DisposableStack();
  readonly #clock: Clock;
  readonly #simulation: Simulation;
  readonly timeline: Timeline;
  readonly injector: Injector;
  /** The first thing that went wrong. */
  problem: Error | undefined = undefined;

  constructor(options: SimulationOptions, seed: number) {
    const { faults = DEFAULT_FAULTS, mesh: given } = options;
    const mesh = new Mesh({ ...given, signals: [], log: quietly(given?.log) });
    const clock = this.#clock = this.#undo.use(new Clock(EPOCH));
    this.#undo.use(replaceRandomness(seeded(seed, 0)));
    this.#options = options;
    this.timeline = new Timeline();
    this.injector = new Injector(mesh, faults, seeded(seed, 1), clock, this.timeline);
    this.timeline.follow(mesh);
    this.#simulation = {
      ...record(mesh),
      seed,
      sleep: (ms) => new Promise((resolve) => clock.after(ms > 0 ? ms : 0, resolve)),
      note: (text, who = "workload") => this.timeline.add(who, text),
    };
  }

  #fail(error: unknown): void {
    if (this.problem) return;
    this.problem = toError(error);
    this.timeline.add("FAILURE", this.problem.message);
  }

  async play(): Promise<void> {
    const { mesh } = this.#simulation;
    const fail = (error: unknown) => this.#fail(error);
    const endWatch = watchTimers();
    try {
      await this.#prepare();
      await this.#live();
    } catch (error) {
      fail(error);
    }
    await drive(mesh.stop().catch(() => {}), mesh, "stop").catch(fail);
    await this.#clock.advance(0).catch(fail);
    const left = endWatch();
    if (left.length > 0) fail(new Error(`After the mesh had stopped, ${left.join("\n")}`));
    if (this.problem) return;
    const checked = (async () => await this.#options.check?.(this.#simulation))().catch(fail);
    await waitUntil(watch(checked), (waited) => `check() did not end in ${waited}`).catch(fail);
  }

  async #prepare(): Promise<void> {
    const { services, allowFailures, duration = 10_000, faults } = this.#options;
    const { mesh } = this.#simulation;
    const unprovoked = (error: Error) => this.injector.count === 0 && this.#fail(error);
    if (!allowFailures) {
      mesh.events.on("service failed", ({ error }) => unprovoked(error));
      mesh.events.on("service stopped", ({ errors }) => errors.forEach(unprovoked));
    }
    this.#endLoops();
    this.injector.begin(duration);
    const made = typeof services === "function" ? await services(this.#simulation) : services;
    mesh.bridge(feedDurables());
    await mesh.add(...made);
    const absent = faults?.only?.find((one) => !mesh.service(one));
    if (absent === undefined) return;
    throw new TypeError(`faults.only names "${nameOf(absent)}", which is not among the services`);
  }

  /** Time stands still while messages flow, so an endless flow would never let the run end. */
  #endLoops(): void {
    let [instant, count] = [0, 0];
    this.#simulation.mesh.use({
      handle: (message, call, next) => {
        if (instant !== this.#clock.now) [instant, count] = [this.#clock.now, 0];
        if (++count <= MAX_AT_ONE_INSTANT) return next(message, call);
        const loop = `${MAX_AT_ONE_INSTANT} messages were handled at one virtual instant`;
        this.#fail(new Error(`${loop}: "${call.service}" seems to be in a loop; give it a delay`));
        return new Promise(() => {});
      },
    });
  }

  async #live(): Promise<void> {
    const { workload, duration = 10_000 } = this.#options;
    const { mesh, sleep } = this.#simulation;
    // Later failures show in the events; a graph that is not valid has none.
    mesh.run().catch((error) => mesh.state === "waiting" && this.#fail(error));
    // This listens after run() does, which gives a service's stray rejections to that service.
    const onRejection = (event: PromiseRejectionEvent) => {
      if (!event.defaultPrevented) this.#fail(event.reason);
      event.preventDefault();
    };
    addEventListener("unhandledrejection", onRejection);
    this.#undo.defer(() => removeEventListener("unhandledrejection", onRejection));

    const work = (async () => await workload?.(this.#simulation))();
    const isOver = watch(Promise.all([work.catch((error) => this.#fail(error)), sleep(duration)]));
    await waitUntil(
      () => isOver() || this.problem !== undefined,
      (waited) => `The workload did not end in ${waited}: ${activity(mesh)}`,
      duration + VIRTUAL_PATIENCE,
    );
  }

  [Symbol.dispose](): void {
    this.#undo.dispose();
  }
}
