/** The invariants of supervision: a second account of every restart budget, and the strategies. */
import { lineOf } from "./cast.ts";

export class Budgets {
  #world;
  /** For each role with a policy, and for the outermost mesh, the times of its restarts. */
  #spent = new Map();
  /** The role whose failure its supervisor is acting on. */
  #failed;
  /** For each role, the restart that last took it. Its members all change state before any event. */
  #restarts = new Map();
  #restart = {};

  constructor(world) {
    this.#world = world;
    const { events } = world.mesh;
    const on = (name, listener) =>
      events.on(name, (event) => listener(world.byName.get(event.service), event));
    on("runtime begin", () => this.#spent.clear());
    on("service failed", (role) => {
      this.#failed = role;
      queueMicrotask(() => this.#failed = undefined);
    });
    on("service state changed", (role, { state }) => {
      if (state === "running") role.wasReady = true;
      if (state === "waiting") {
        this.#spent.delete(role);
        role.wasReady = false;
      }
      if (state === "restarting") this.#restarts.set(role, this.#restart);
      role.isNewlyRestarting = state === "restarting";
      if (state === "starting") {
        world.expect(!(Date.now() < role.notBefore), "budget", `${role.name} skipped its backoff`);
      }
      role.notBefore = undefined;
    });
    on("service added", (role) => {
      this.#spent.delete(role);
      role.wasReady = false;
    });
    on("service restarting", (role, { delay }) => {
      this.#restart = {};
      // A second restart has taken it out of the one that it was in.
      if (!role.isNewlyRestarting) this.#restarts.set(role, {});
      role.isNewlyRestarting = false;
      if (world.info(role)?.state === "restarting") role.notBefore = Date.now() + delay;
      // A mesh that restarts gives its services new budgets.
      for (const one of world.roles) if (lineOf(one.home).includes(role)) this.#spent.delete(one);
      // A listener's command in the middle of a restart hides who paid for what.
      if (role !== this.#failed || world.hasReacted) return;
      this.#failed = undefined;
      this.#charge(role);
      this.#checkStrategy(role);
    });
  }

  restartTogether(one, other) {
    return !this.#world.hasReacted && this.#restarts.get(one) === this.#restarts.get(other) &&
      this.#world.lives.open(other).wasRestarted;
  }

  /** A service spends its own budget, or else its mesh's; a mesh spends its own, then its parent's. */
  #charge(role) {
    const home = role.home ?? this.#world.plan.mesh;
    const shares = !role.isChild && (role.isMesh || !role.restart);
    const payer = (shares ? [role, home] : [role]).find((one) => {
      const times = this.#spent.get(one) ?? [];
      return times.filter((time) => Date.now() - time < one.restart.within).length <
        one.restart?.max;
    });
    this.#world.expect(payer, "budget", `${role.name} restarts with no restart left`);
    if (payer !== role) this.#spent.delete(role);
    this.#spent.set(payer, [...this.#spent.get(payer) ?? [], Date.now()]);
  }

  #checkStrategy(role) {
    const { roles, info, plan, expect } = this.#world;
    if (role.isChild || !role.wasReady) return;
    const { strategy } = role.home ?? plan.mesh;
    for (const other of roles) {
      if (other === role || other.home !== role.home || other.isChild) continue;
      if (Boolean(other.infrastructure) !== Boolean(role.infrastructure)) continue;
      const state = info(other)?.state;
      const mustGo = strategy === "one-for-all" ||
        (strategy === "rest-for-one" && other.needs.includes(role));
      const mustStay = strategy === "one-for-one" ||
        (strategy === "rest-for-one" && role.needs.includes(other));
      const goes = this.#restarts.get(other) === this.#restarts.get(role);
      const what = `${other.name} is ${state} as ${role.name} restarts ${strategy}`;
      expect(!(mustGo && state === "running") && !(mustStay && goes), "strategy", what);
    }
  }
}
