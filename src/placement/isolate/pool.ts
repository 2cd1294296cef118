import { type Call, type ForwardedCall, ServiceUnavailableError } from "../../../mod.ts";
import { join } from "../../errors/mod.ts";
import { forwardingHandlers } from "../wire/mod.ts";
import { FROM_SLOT, type Host } from "./host.ts";
import { Job } from "./job.ts";
import type { Plan } from "./link/link.ts";
import type { Replica } from "./replica.ts";
import { Slot } from "./slot.ts";

/** FNV-1a, with the high bits folded in, since a small modulus sees only the low ones. */
function hash(text: string): number {
  let value = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) {
    value = Math.imul(value ^ text.charCodeAt(at), 0x1000193);
  }
  return (value ^ value >>> 16) >>> 0;
}

/** The replicas of one start of an isolated service, and the jobs that wait for one. */
export class Pool {
  readonly #host: Host;
  readonly #slots: readonly Slot[];
  /** The jobs that any slot may take. */
  readonly #queue: Job[] = [];
  readonly #done = Promise.withResolvers<void>();
  /** What went wrong while it was stopping. */
  readonly #errors: Error[] = [];
  /** The stand-in's handlers. */
  readonly handlers: object = {};
  /** What the next replica will run. */
  plan: Plan;
  #starting: Promise<void> | undefined = undefined;
  #turn = 0;
  /** Whether the service has failed or is restarting, so that waiting jobs are the next start's. */
  #isGivingBack = false;

  constructor(host: Host, plan: Plan, size: number) {
    const { ctx, name } = host;
    this.#host = host;
    this.plan = plan;
    this.#slots = Array.from({ length: size }, (_, index) => new Slot(this, host, index));
    ctx.defer(() => Promise.all(this.#replicas().map((replica) => replica.end("was ended"))));
    for (const event of ["service failed", "service restarting"] as const) {
      ctx.defer(ctx.mesh.events.on(event, ({ service }) => service === name && this.#giveBack()));
    }
    ctx.signal.addEventListener("abort", () => {
      for (const replica of this.#replicas()) replica.quiesce();
      this.#done.resolve();
      // A failure is announced just after the abort.
      queueMicrotask(() => this.reclaim(this.#takeWaiting()));
    });
  }

  #replicas(): Replica[] {
    return this.#slots.flatMap((slot) => [...slot.replicas]);
  }

  /** The mesh keeps the time of a start. */
  start(): Promise<void> {
    return this.#starting = this.#fill(this.plan, Infinity);
  }

  async replace(module: string): Promise<void> {
    const { startTimeout = 30_000, subscribes = {} } = this.#host.service;
    await this.#starting;
    await this.#fill({ ...this.plan, module }, startTimeout, ({ failure, names }) => {
      if (failure) throw failure;
      const missing = Object.keys(subscribes).find((handler) => !names.includes(handler));
      if (missing) throw new TypeError(`it has no handler "${missing}" for its subscription`);
    });
  }

  /** Starts a replica of `plan` for each slot, all or none, and then puts them in charge. */
  async #fill(plan: Plan, timeout: number, check?: (replica: Replica) => void): Promise<void> {
    const launches = await Promise.allSettled(
      this.#slots.map((slot) => slot.launch(plan, timeout)),
    );
    try {
      const replicas = launches.map((launch) => {
        if (launch.status === "rejected") throw launch.reason;
        return check?.(launch.value), launch.value;
      });
      this.#host.ctx.signal.throwIfAborted();
      this.plan = plan;
      for (const { names } of replicas) {
        Object.assign(this.handlers, forwardingHandlers(this.#forward, names));
      }
      for (const slot of this.#slots) await slot.install(replicas[slot.index]);
    } catch (error) {
      await Promise.all(
        launches.map((launch, index) =>
          launch.status === "fulfilled" && this.#slots[index].retire(launch.value)
        ),
      );
      throw error;
    }
  }

  readonly #forward = (message: unknown, call: Call): Promise<unknown> => {
    const job = new Job(message, call as ForwardedCall);
    if (this.#slots.length === 1) return this.submit(job, 0);
    const key = this.#host.options.key?.(message, call);
    if (key !== undefined) return this.submit(job, hash(String(key)) % this.#slots.length);
    return this.submit(job, (call.meta as { [FROM_SLOT]?: number })?.[FROM_SLOT]);
  };

  submit(job: Job, slot: number | undefined): Promise<unknown> {
    job.slot = slot;
    const queue = this.#queueFor(job);
    if (queue === undefined) queueMicrotask(() => this.reclaim([job]));
    else queue.push(job);
    this.dispatch();
    return job.outcome;
  }

  /** Where a job waits. During a stop nothing is mended, so another slot must do, if there is one. */
  #queueFor({ slot }: Job): Job[] | undefined {
    const own = slot === undefined ? undefined : this.#slots[slot];
    if (!this.#host.ctx.signal.aborted || own?.isManned) return own?.queue ?? this.#queue;
    return this.#slots.some((one) => one.isManned) ? this.#queue : undefined;
  }

  /** Sends whatever can be sent. */
  dispatch(): void {
    let isDone = true;
    for (const { queue, serving } of this.#slots) {
      while (queue.length > 0 && serving?.flight.hasRoom) serving.send(queue.shift()!);
      isDone &&= serving?.isDone === true;
    }
    for (let replica; this.#queue.length > 0 && (replica = this.#leastBusy());) {
      replica.send(this.#queue.shift()!);
    }
    if (isDone) this.#done.resolve();
  }

  /** Among equals, each gets its turn. */
  #leastBusy(): Replica | undefined {
    const slots = this.#slots;
    const first = this.#turn;
    let best: Replica | undefined;
    for (let step = 1; step <= slots.length; step++) {
      const { serving, index } = slots[(first + step) % slots.length];
      if (!serving?.flight.hasRoom || (best && best.flight.size <= serving.flight.size)) continue;
      best = serving;
      this.#turn = index;
    }
    return best;
  }

  /** Decides about a serving replica's failure: the slot mends it, or else the service fails. */
  mends(error: Error): boolean {
    const { ctx, name } = this.#host;
    if (ctx.signal.aborted) this.#errors.push(error);
    else if (this.#slots.length === 1) ctx.mesh.fail(name, error);
    else return true;
    return false;
  }

  /** Finds a new place for jobs that no handler has begun, in their order. */
  reclaim(jobs: Job[]): void {
    const { name } = this.#host;
    for (const job of [...jobs, ...this.#takeWaiting()].sort((a, b) => b.order - a.order)) {
      const queue = this.#queueFor(job);
      if (this.#isGivingBack) job.putBack();
      else if (queue !== undefined) queue.unshift(job);
      else {
        const message = `Cannot deliver "${job.call.handler}": service "${name}" has stopped`;
        job.lose("stopped", new ServiceUnavailableError(name, message));
      }
    }
    this.dispatch();
  }

  #takeWaiting(): Job[] {
    return [this.#queue, ...this.#slots.map(({ queue }) => queue)].flatMap((one) => one.splice(0));
  }

  #giveBack(): void {
    this.#isGivingBack = true;
    this.reclaim([]);
  }

  /** Resolves when every replica is done, or, at a stop, when their `run` and tasks have ended. */
  async run(): Promise<void> {
    await this.#done.promise;
    if (!this.#host.ctx.signal.aborted) return;
    await Promise.all(this.#slots.map(({ serving }) => serving?.quiesce()));
  }

  /** Rejects unless each replica that serves is healthy. */
  async checkHealth(): Promise<void> {
    await Promise.all(this.#slots.map(({ serving }) => serving?.command("health")));
  }

  async stop(): Promise<void> {
    const replicas = this.#replicas();
    for (const slot of this.#slots) slot.vacate();
    this.reclaim([]);
    const errors = (await Promise.all(replicas.map((replica) => replica.stop()))).flat();
    errors.unshift(...this.#errors);
    if (errors.length > 0) throw errors.length === 1 ? errors[0] : join(...errors);
  }
}
