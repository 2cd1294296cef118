/** The invariants of starting and stopping, checked as each start of a service goes its way. */
import { StopTimeoutError } from "../../mod.ts";
import { lineOf } from "./cast.ts";

const SETTLED = ["running", "stopped", "done", "failed"];

export class Lives {
  all = [];
  /** The latest life of each service, by name. */
  latest = new Map();
  /** The infrastructure that has yet to settle in this start of the mesh. */
  #awaited = new Set();
  #world;

  constructor(world) {
    this.#world = world;
    const { events } = world.mesh;
    events.on("runtime begin", () => {
      this.#awaited = new Set(
        world.roles.filter((one) =>
          one.infrastructure && world.info(one) && !lineOf(one).some(({ isLeaving }) => isLeaving)
        ),
      );
    });
    events.on("service state changed", ({ service, state }) => {
      const life = this.latest.get(service);
      if (SETTLED.includes(state)) this.#awaited.delete(world.byName.get(service));
      if (state === "restarting" && life && !life.isOver) life.wasRestarted = true;
      if (state !== "running" || world.byName.get(service).isMesh) return;
      world.expect(
        life?.started && !life.needsReady,
        "start",
        `${service} runs before it is ready`,
      );
      world.expect(!life?.isAborted, "start", `${service} runs though its signal has aborted`);
      if (life) life.wasRunning = true;
    });
    events.on(
      "service stopped",
      ({ service, errors }) => this.#ended(this.latest.get(service), errors),
    );
  }

  /** The life of a role that has begun, and has not been cleaned up. */
  open(role) {
    const life = this.latest.get(role.name);
    return life?.isOver ? undefined : life;
  }

  begin(role, ctx) {
    const { expect, info, mesh } = this.#world;
    const { name, needs, after, waitFor } = role;
    const stateOf = (other) => info(other)?.state;
    expect(!this.open(role), "start", `${name} starts while its last start is not cleaned up`);
    expect(info(role), "start", `${name} starts though it is not in the mesh`);
    expect(!["stopped", "failed"].includes(mesh.state), "start", `${name} starts after the stop`);
    // A listener that hears of this very start can still take a need away.
    if (!this.#world.hasJustReacted) {
      for (const need of needs) {
        const state = stateOf(need);
        expect(
          ["running", "done"].includes(state),
          "start",
          `${name} needs ${need.name}: ${state}`,
        );
      }
      const state = after && stateOf(after);
      expect(
        !state || SETTLED.includes(state),
        "start",
        `${name} is after ${after?.name}: ${state}`,
      );
      expect(!waitFor || stateOf(waitFor) === "running", "start", `waitFor of ${name} is false`);
    }
    // What an operator adds or starts by hand, or a supervisor restarts, is not held back.
    const line = lineOf(role);
    if (
      !line.some((one) => one.infrastructure || one.wasOperated || info(one)?.restarts) &&
      mesh.state === "starting"
    ) {
      expect(this.#awaited.size === 0, "start", `${name} starts before the infrastructure`);
    }
    const life = {
      role,
      ctx,
      script: role.scripts[role.starts++] ?? {},
      number: this.all.length,
      began: Date.now(),
      failures: line.map((one) => info(one)?.failures),
      tasks: 0,
      handlers: 0,
      stops: 0,
      cleanUps: [],
    };
    this.all.push(life);
    this.latest.set(name, life);
    return life;
  }

  /** The outermost of a life's role and its supervisors that has failed during it. */
  #fallen({ role, failures }) {
    return lineOf(role).findLast((one, at) => this.#world.info(one)?.failures > failures[at]);
  }

  /**
   * Nothing stops before its dependents, except: a service that has failed or is done goes down
   * at once; and one that restarts, or whose supervisor has failed, waits only for the dependents
   * that go down with it.
   */
  aborted(life) {
    const { expect, info, roles, mesh, budgets } = this.#world;
    const { role } = life;
    life.isAborted = true;
    const fallen = this.#fallen(life);
    life.hasFailed = info(role)?.failures > life.failures[0];
    const mayBeDone = role.bare && ["ok", "late"].includes(life.script.run?.end);
    if (life.hasFailed || mayBeDone) return;
    const line = lineOf(role);
    const isShutdown = mesh.state === "stopping" && !fallen && !life.wasRestarted &&
      !line.some((one) => one.wasOperated);
    for (const other of roles) {
      const dependent = this.open(other);
      if (dependent === undefined || other === role) continue;
      const isOrdered = other.needs.includes(role) ||
        (isShutdown && role.infrastructure && !other.infrastructure && !role.isChild) ||
        (isShutdown && dependent.number > life.number &&
          [other.after, other.waitFor].includes(role));
      if (!isOrdered) continue;
      if (life.wasRestarted && !budgets.restartTogether(role, other)) continue;
      if (fallen && !lineOf(other).includes(fallen)) continue;
      const what = `${role.name} stops before ${other.name}, which is ${info(other)?.state}`;
      expect(false, "stop order", what);
    }
  }

  stopCalled(life) {
    const { expect, roles } = this.#world;
    const { name } = life.role;
    expect(++life.stops === 1, "clean-up", `stop() of ${name} runs twice`);
    expect(life.started, "clean-up", `stop() of ${name} runs, but its start() did not complete`);
    expect(life.isAborted, "clean-up", `stop() of ${name} runs before its signal aborts`);
    life.stoppedAt = Date.now();
    life.wasBusy = life.tasks > 0 || life.handlers > 0;
    life.stoppedLate = life.cleanUps.some(Boolean);
    const child = roles.find((one) => one.owner === life && this.open(one));
    expect(!child, "stop order", `${name} stops before its child`);
  }

  cleanedUp(life, index) {
    const { expect } = this.#world;
    const { name } = life.role;
    expect(++life.cleanUps[index] === 1, "clean-up", `a clean-up of ${name} runs twice`);
    expect(life.cleanUps.slice(index).every(Boolean), "clean-up", `${name} cleans up out of order`);
  }

  /** Past a deadline, every step is still begun, but none is waited for. */
  #ended(life, errors) {
    const { expect, plan } = this.#world;
    if (!expect(life && !life.isOver, "clean-up", `"service stopped" comes twice for one start`)) {
      return;
    }
    const { name, stopTimeout = plan.mesh.stopTimeout } = life.role;
    life.isOver = true;
    life.timedOut = errors.some((error) => error instanceof StopTimeoutError);
    expect(life.cleanUps.every(Boolean), "clean-up", `${name} has stopped without its clean-up`);
    expect(!life.wasBusy || life.timedOut, "clean-up", `stop() of ${name} ran beside its work`);
    expect(!(Date.now() - life.stoppedAt > stopTimeout), "deadline", `${name} overran stopTimeout`);
    if (life.timedOut) this.#world.overdue?.add(name);
  }

  /** Once even the latest of them has ended. */
  checkAll() {
    const { expect } = this.#world;
    for (const { role: { name }, isOver, started, stops } of this.all) {
      expect(isOver, "left behind", `a start of ${name} was never cleaned up`);
      expect(stops === (started ? 1 : 0), "clean-up", `stop() of ${name} ran ${stops} times`);
    }
  }
}
