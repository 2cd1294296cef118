/** Plays one plan through `simulate`, and fails at the first invariant that does not hold. */
import { Mesh, ServiceError, StopError } from "../../mod.ts";
import { simulate } from "../../src/testing/mod.ts";
import { Budgets } from "./budgets.ts";
import { castOf, lineOf } from "./cast.ts";
import { Lives } from "./lives.ts";
import { Messages } from "./messages.ts";
import { chain, LATE, perform, puppet } from "./puppet.ts";

const FAULTS = { crash: 0.05, delay: 0.2, hang: 0.02, restart: 0.05, stop: 0.01, maxDelay: 30 };
const HEARD = [
  "service state changed",
  "service failed",
  "service restarting",
  "service stopped",
  "service initialized",
  "service added",
  "service removed",
  "dead letter",
  "runtime ready",
  "runtime shutdown",
];
const SILENT = { level: "silent" };
/** With no change of state for this long, nothing more is going to happen. */
const QUIET = 1000;

export class Violation extends Error {
  constructor(invariant, what) {
    super(`${invariant}: ${what}`);
    this.invariant = invariant;
  }
}

class World {
  violation;
  /** The services that have missed a deadline since the mesh began to stop. */
  overdue;
  hasReacted = false;
  /** Whether a listener has given a command within the present call of the mesh. */
  hasJustReacted = false;
  #isClosing = false;
  #unsettled = new Set();
  #lastChange = 0;

  constructor(plan, { mesh, sleep, note }) {
    Object.assign(this, { plan, mesh, sleep, note, cast: castOf(plan) });
    /** The cast, and the children that have joined it. */
    this.roles = this.cast.map((role) => Object.assign(role, { starts: 0 }));
    this.byName = new Map(this.roles.map((role) => [role.name, role]));
    this.lives = new Lives(this);
    this.budgets = new Budgets(this);
    this.messages = new Messages(this);
    for (const name of ["service state changed", "service restarting"]) {
      mesh.events.on(name, () => this.#lastChange = Date.now());
    }
    mesh.events.on("runtime shutdown", () => this.#followStop());
  }

  info = (role) => this.mesh.service(role.name);

  expect = (fact, invariant, what) => {
    if (fact || this.violation) return fact;
    this.violation = new Violation(invariant, what);
    this.note(this.violation.message, "VIOLATION");
  };

  async build() {
    for (const role of this.cast) {
      const { name, strategy, restart, optional } = role;
      role.made = role.isMesh
        ? new Mesh({ name, strategy, restart, optional, log: SILENT })
        : puppet(this, role);
    }
    for (const { home, made } of this.cast) await home?.made.add(made);
    return this.cast.filter(({ home, late }) => !home && !late).map(({ made }) => made);
  }

  #react() {
    let heard = 0;
    const listener = () => {
      const now = heard++;
      for (const { at, step } of this.plan.reactions) {
        if (at !== now) continue;
        this.hasReacted = this.hasJustReacted = true;
        queueMicrotask(() => this.hasJustReacted = false);
        this.command(step, "listener");
      }
    };
    for (const name of HEARD) this.mesh.events.on(name, listener);
  }

  /** Follows a promise of the mesh, which must settle, and with none but the mesh's own errors. */
  #track(what, promise) {
    const entry = { what };
    this.#unsettled.add(entry);
    return promise.catch((error) => {
      this.note(`${what} gave: ${error?.message}`);
      const isOurs = error instanceof ServiceError || error instanceof StopError;
      this.expect(isOurs, "errors", `${what} gave ${error?.stack}`);
    }).finally(() => this.#unsettled.delete(entry));
  }

  command({ kind, target }, who) {
    const { mesh, cast } = this;
    const absent = cast.filter((role) => !role.home && !this.info(role));
    const among = kind === "add" ? absent : this.roles.filter(this.info);
    const role = among[target % among.length];
    const isOfMesh = kind === "stop" || kind === "start";
    if ((this.#isClosing && kind === "start") || (!role && !isOfMesh)) return;
    const what = isOfMesh ? kind : `${kind} ${role.name}`;
    this.note(what, who);
    if (kind === "crash") return mesh.fail(role.name, new Error("crash"));
    if (isOfMesh) return this.#track(what, mesh[kind]());
    role.wasOperated = true;
    if (kind === "add") {
      if (this.#isClosing) return;
      role.isLeaving = false;
      return this.#track(what, mesh.add(role.made));
    }
    if (kind !== "remove") return this.#track(what, mesh[kind](role.name));
    role.isLeaving = true;
    return this.#track(what, mesh.remove(role.name));
  }

  /** Sends messages, from a service to what it needs if it has needs, and gives the wait for them. */
  send(spec, from) {
    const among = from?.role.needs.length ? from.role.needs : this.roles;
    const role = among[spec.target % among.length];
    if (this.messages.all.length > 300) return;
    return Promise.all(
      Array.from({ length: spec.count }, () => this.messages.send(spec, role, from)),
    );
  }

  handle(id, call, life) {
    const { spec } = this.messages.all[id];
    const delivery = this.messages.begin(id, call, life);
    const end = (threw) => {
      life.handlers--;
      Object.assign(delivery, { ended: true, endedAt: Date.now(), threw });
      return id;
    };
    const errand = () => {
      if (spec.command) return this.command(spec.command, life.role.name);
      if (spec.child) return this.addChild(life, {});
      if (spec.forward) return this.send(spec.forward, life);
    };
    const work = () => chain(errand, () => perform(this, spec.act, call.signal));
    return chain(work, () => end(false), () => end(true));
  }

  addChild(owner, { start, stop, restart }) {
    const name = `${owner.role.name}.c${this.roles.length}`;
    const role = { name, owner, restart, isChild: true, home: owner.role, needs: [], starts: 0 };
    Object.assign(role, { scripts: [{ start, stop }], infrastructure: owner.role.infrastructure });
    this.roles.push(role);
    this.byName.set(name, role);
    return this.#track(`add ${name}`, owner.ctx.add(puppet(this, role)));
  }

  /** A stop ends by its deadline, names those that it gave up on, and leaves nothing behind. */
  async #followStop() {
    const { mesh, plan: { mesh: { drainDelay = 0, shutdownTimeout } }, expect } = this;
    const deadline = Date.now() + drainDelay + shutdownTimeout;
    const overdue = this.overdue = new Set();
    let isRestarted = false;
    mesh.events.once("runtime begin", () => isRestarted = true);
    const named = await mesh.stop().then(() => [], (error) => error.services);
    this.note("has stopped", "mesh");
    expect(Date.now() <= deadline, "deadline", `stop() ended ${Date.now() - deadline} ms late`);
    if (isRestarted) return;
    for (const name of overdue) expect(named.includes(name), "deadline", `stop() left ${name} out`);
    for (const { name, state, mailbox: { queued, active, waiting } } of mesh.services()) {
      const role = this.byName.get(name);
      if (state === "waiting" && lineOf(role).some((one) => one.wasOperated)) continue; // Added since.
      const isDown = ["stopped", "done", "failed"].includes(state) && !this.lives.open(role);
      expect(isDown && !role.isChild, "left behind", `${name} is ${state} after the stop`);
      expect(queued + active + waiting === 0, "left behind", `${name} has messages after the stop`);
    }
  }

  /** With nothing left to wait for, no service is on its way anywhere, and no failure is ignored. */
  #checkQuiet() {
    const { mesh, expect } = this;
    expect(
      mesh.state !== "starting" && mesh.state !== "stopping",
      "stuck",
      `the mesh is ${mesh.state}`,
    );
    if (mesh.state !== "running") return;
    for (const { name, state, mailbox: { queued, active } } of mesh.services()) {
      const line = lineOf(this.byName.get(name));
      const isOperated = line.some((one) => one.wasOperated);
      const isParked = state === "waiting" && isOperated &&
        line.some((one) => ["stopped", "failed"].includes(this.info(one).state));
      const isSettled = ["running", "stopped", "done", "failed"].includes(state);
      expect(isSettled || isParked, "stuck", `${name} is still ${state}`);
      expect(!queued || active || state !== "running", "stuck", `${name} ignores its mailbox`);
      const mayFail = isOperated || line.some((one) => one.optional || one.isChild);
      expect(state !== "failed" || mayFail, "escalation", `${name} has failed, and the mesh runs`);
    }
  }

  async play() {
    const { plan, sleep } = this;
    if (plan.reactions) this.#react();
    for (const { wait, ticks = 0, step } of plan.steps) {
      if (wait !== undefined) await sleep(wait);
      for (let tick = 0; tick < ticks; tick++) await undefined;
      if ("count" in step) this.send(step);
      else this.command(step);
    }
    // A service whose waitFor never holds may be restarted for ever.
    for (let round = 0; plan.patient && round < 3; round++) {
      await sleep(round === 0 ? LATE + QUIET : QUIET);
      if (Date.now() - this.#lastChange < Math.max(QUIET, plan.mesh.shutdownTimeout)) continue;
      if (this.mesh.services().every(({ state }) => state !== "restarting")) this.#checkQuiet();
      else if (Date.now() - this.#lastChange > LATE) this.#checkQuiet();
      break;
    }
    this.#isClosing = true;
    await this.command({ kind: "stop" });
    if (this.violation) throw this.violation;
  }

  async check() {
    this.#track("idle()", this.mesh.idle());
    await this.sleep(3 * LATE);
    this.lives.checkAll();
    this.messages.checkAll();
    for (const { what } of this.#unsettled) this.expect(false, "settling", `${what} never settled`);
    if (this.violation) throw this.violation;
  }
}

export function play(plan) {
  let world;
  return simulate({
    seed: plan.seed,
    mesh: { ...plan.mesh, log: SILENT },
    faults: plan.faults ? FAULTS : {},
    duration: plan.faults ? 200 : 0,
    allowFailures: true,
    services: (simulation) => (world = new World(plan, simulation)).build(),
    workload: () => world.play(),
    check: () => world.check(),
  });
}
