import type { ForwardedCall } from "../../../mod.ts";
import { pause, within } from "../../actor/timing.ts";
import { RestartBudget } from "../../mesh/restart_budget.ts";
import type { Host } from "./host.ts";
import { Job } from "./job.ts";
import type { Plan } from "./link/link.ts";
import type { Pool } from "./pool.ts";
import type { Interest } from "./protocol.ts";
import { Replica, type ReplicaListener } from "./replica.ts";

/** One place in a pool. It keeps its keys, jobs and subscriptions while replicas come and go. */
export class Slot implements ReplicaListener {
  readonly #pool: Pool;
  readonly #host: Host;
  readonly #budget: RestartBudget;
  readonly #interests = new Map<string, { holders: Set<Replica>; end(): void }>();
  /** The jobs that only this slot may take. */
  readonly queue: Job[] = [];
  /** Every replica that is not yet gone: the one that serves, and any that is coming or going. */
  readonly replicas: Set<Replica> = new Set();
  serving: Replica | undefined = undefined;
  /** Counts the operations that have taken charge of it, so that an earlier one stands back. */
  #epoch = 0;
  #isChanging = false;

  constructor(pool: Pool, host: Host, readonly index: number) {
    this.#pool = pool;
    this.#host = host;
    this.#budget = new RestartBudget(host.service.restart ?? {});
  }

  /** Whether a ready replica serves, or is about to. */
  get isManned(): boolean {
    return this.serving !== undefined || this.#isChanging;
  }

  /** Takes the serving replica out of service, for good. */
  vacate(): void {
    this.#epoch++;
    this.serving = undefined;
    this.#isChanging = false;
  }

  /** Starts a replica, which does not serve yet. */
  async launch(plan: Plan, timeout: number): Promise<Replica> {
    const replica = new Replica(this.#host, plan, this);
    this.replicas.add(replica);
    replica.gone.then(() => {
      this.replicas.delete(replica);
      for (const key of this.#interests.keys()) this.#release(replica, key);
    });
    const started = replica.start();
    if (!await within(timeout, started)) replica.end(`was not ready within ${timeout} ms`);
    await started;
    return replica;
  }

  /** Puts a ready replica in charge, once the one before has finished its jobs, to keep order. */
  async install(replica: Replica): Promise<void> {
    const epoch = ++this.#epoch;
    const old = this.serving;
    this.serving = undefined;
    const retired = old && this.retire(old);
    this.#isChanging = true;
    if (old) await old.flight.landed();
    this.#isChanging = false;
    if (epoch !== this.#epoch) return await this.retire(replica);
    this.serving = replica;
    if (replica.failure) this.failed(replica, replica.failure, []);
    this.#pool.dispatch();
    await retired;
  }

  /** Stops a replica of a service that goes on. */
  async retire(replica: Replica): Promise<void> {
    const { ctx, service: { stopTimeout = 10_000 } } = this.#host;
    const stopped = replica.stop();
    const isInTime = await within(stopTimeout, stopped);
    if (!isInTime) replica.end(`did not stop within ${stopTimeout} ms`);
    for (const error of await stopped) {
      ctx.log.error("a replica did not stop cleanly", { replica: this.index, error });
    }
  }

  changed(): void {
    this.#pool.dispatch();
  }

  failed(replica: Replica, error: Error, unbegun: Job[]): void {
    if (replica === this.serving) {
      this.serving = undefined;
      if (this.#pool.mends(error)) this.#mend(replica, error);
    }
    this.#pool.reclaim(unbegun);
  }

  async #mend(broken: Replica, error: unknown): Promise<void> {
    const epoch = ++this.#epoch;
    const { ctx, name, service: { startTimeout = 30_000 } } = this.#host;
    const isInCharge = () => epoch === this.#epoch && !ctx.signal.aborted;
    const retired = this.retire(broken);
    while (isInCharge()) {
      const delay = this.#budget.spend();
      if (delay === undefined) return ctx.mesh.fail(name, error);
      ctx.log.error("a replica failed, and is restarting", { replica: this.index, delay, error });
      await retired;
      await pause(delay, ctx.signal);
      try {
        if (!isInCharge()) return;
        const replica = await this.launch(this.#pool.plan, startTimeout);
        if (!isInCharge()) return await this.retire(replica);
        ctx.log.info("a replica has restarted", { replica: this.index });
        return await this.install(replica);
      } catch (thrown) {
        error = thrown;
      }
    }
  }

  /** A replica and its successor share a subscription, so a message is neither lost nor doubled. */
  interested(replica: Replica, { key, topic, group }: Interest, isOn: boolean): void {
    if (!isOn) return this.#release(replica, key);
    let interest = this.#interests.get(key);
    if (interest === undefined) {
      const end = this.#host.ctx.subscribe(topic, (message, call) => {
        return this.#pool.submit(new Job(message, call as ForwardedCall, key), this.index);
      }, { group });
      this.#interests.set(key, interest = { holders: new Set(), end });
    }
    interest.holders.add(replica);
  }

  #release(replica: Replica, key: string): void {
    const interest = this.#interests.get(key);
    if (!interest?.holders.delete(replica) || interest.holders.size > 0) return;
    this.#interests.delete(key);
    interest.end();
  }
}
