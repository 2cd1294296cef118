import { after, type Timer, within } from "../actor/timing.ts";
import { type ServiceError, ServiceUnavailableError, StopError } from "../errors/runtime.ts";
import { halt } from "./halt.ts";
import type { State } from "./info.ts";
import { launch } from "./launch.ts";
import type { Member } from "./member.ts";
import { renew } from "./membership.ts";
import type { Runtime } from "./runtime.ts";
import { stopInOrder } from "./stop_order.ts";

/** One run of a mesh, from its start to the end of its stop. */
export class Session {
  readonly #runtime: Runtime;
  state: State = "starting";
  /** The failure that ended it. */
  failure: Error | undefined = undefined;
  /** What has gone wrong during its stop. */
  readonly errors: ServiceError[] = [];
  /** Whether it ends by itself when every service is done. */
  endsWhenDone = false;
  readonly #started = Promise.withResolvers<boolean>();
  readonly #ended = Promise.withResolvers<void>();
  readonly #impatience = new AbortController();
  #lastCall: Timer = undefined;
  /** The members whose mailboxes did not go idle in time during its stop. */
  #stuck: Set<Member> | undefined = undefined;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  get isOver(): boolean {
    return this.state === "stopped" || this.state === "failed";
  }

  /** Whether its stop has run out of time, so that nothing may start any more. */
  get isHurried(): boolean {
    return this.#impatience.signal.aborted;
  }

  /** Starts the infrastructure, then everything else. */
  async begin(): Promise<void> {
    const { graph, events, root, post } = this.#runtime;
    post.isResting = false;
    const members = [...graph.members.values()].filter(({ isLeaving }) => !isLeaving);
    root.budget?.reset();
    const isOurs = renew(members);
    events.fire("runtime begin", { mesh: root.name });
    for (const tier of tiers(members)) {
      for (const member of tier) if (isOurs(member) && this.state === "starting") launch(member);
      for (const member of tier) {
        while (!member.isSettledIn(this.#runtime) && this.state === "starting") {
          await member.changed();
        }
      }
    }
    if (this.state !== "starting") return;
    this.state = "running";
    events.fire("runtime ready", { mesh: root.name });
    this.#started.resolve(true);
    this.checkAllDone();
  }

  /** Resolves when every service is ready; otherwise rejects, once everything has stopped. */
  async started(): Promise<void> {
    if (await this.#started.promise) return;
    const { name } = this.#runtime.root;
    throw this.failure ??
      new ServiceUnavailableError(name, `The mesh "${name}" was stopped before it was ready`);
  }

  /** Resolves when it has ended, or rejects with what went wrong during the stop. */
  async stopped(): Promise<void> {
    await this.#ended.promise;
    if (this.errors.length > 0) throw new StopError(this.errors);
  }

  checkAllDone(): void {
    const { services, finished } = this.#runtime;
    const isDone = this.endsWhenDone && finished > 0 && finished === services;
    if (isDone && this.state === "running") this.stop("done");
  }

  /** Begins the stop, unless it has begun. */
  stop(reason: string, failure?: Error): void {
    if (this.state !== "starting" && this.state !== "running") return;
    const wasServing = this.state === "running" && failure === undefined && reason !== "done";
    this.state = "stopping";
    this.failure = failure;
    this.#shutDown(reason, wasServing);
  }

  async #shutDown(reason: string, wasServing: boolean): Promise<void> {
    const { events, graph, root, options } = this.#runtime;
    const { drainDelay = 0, shutdownTimeout = 30_000 } = options;
    events.fire("runtime shutdown", { mesh: root.name, reason });
    for (const member of [...graph.members.values()]) if (member.rank === 0) halt(member);
    // Even with no delay this waits a microtask, so no service stops inside its own call.
    await (wasServing && drainDelay > 0 && within(drainDelay, undefined, this.#impatience.signal));

    const deadline = after(shutdownTimeout, () => {
      this.hurry(`within the mesh's shutdownTimeout of ${shutdownTimeout} ms`);
    });
    for (const member of [...graph.members.values()]) {
      // Its mailbox will never be handled, so no one should wait for that.
      if (!member.wasReady && member.isLive) member.mailbox.discard("has stopped");
    }
    const stopper = { stop: halt, beforeRelease: (held: readonly Member[]) => this.#settle(held) };
    for (const tier of [1, 0]) {
      await stopInOrder(tiers([...graph.members.values()])[tier], stopper);
    }
    clearTimeout(deadline);
    clearTimeout(this.#lastCall);
    this.#runtime.rest();
    this.state = this.failure ? "failed" : "stopped";
    this.#started.resolve(false);
    this.#ended.resolve();
  }

  /** Lets the messages under way reach the subscribers that are about to stop. */
  async #settle(held: readonly Member[]): Promise<void> {
    const { root } = this.#runtime;
    const patience = held.reduce((most, one) => Math.max(most, one.timeout("stopTimeout")), 0) ||
      (root.meshTimeout("stopTimeout") ?? 10_000);
    const idle = () => this.#runtime.post.isIdle || this.#idle(patience);
    const sources = held.filter(({ life, state }) => life?.tasks?.size && state === "running");
    // What their own tasks publish on the way out must still find the others listening.
    if (!await idle() || sources.length === 0) return;
    await Promise.all(sources.map((member) => {
      if (member.state !== "running") return;
      member.claim("stopping");
      return member.life?.ending.quiesce();
    }));
    await idle();
  }

  /**
   * Waits for the mailboxes to go idle. One that has outlasted such a wait is left out of the next,
   * or a single hung handler would cost every layer of subscribers a time-out of its own.
   */
  async #idle(patience: number): Promise<boolean> {
    const { post, graph } = this.#runtime;
    const busy = () =>
      [...graph.members.values()].filter((member) =>
        !this.#stuck?.has(member) && member.mailbox.consumer?.isDrained === false
      );
    const othersIdle = async () => {
      for (let members; (members = busy()).length > 0;) {
        await Promise.all(members.map(({ mailbox }) => mailbox.consumer!.drained()));
      }
    };
    const idle = this.#stuck ? othersIdle() : post.idle();
    if (await within(patience, idle, this.#impatience.signal)) return true;
    this.#stuck = new Set([...this.#stuck ?? [], ...busy()]);
    return false;
  }

  /**
   * Ends the waiting. Services that are stopping are given up on; those behind them get until the
   * next turn of the event loop, which is enough for any that has no I/O to wait for.
   */
  hurry(deadline: string): void {
    if (this.state !== "stopping" || this.isHurried) return;
    this.#impatience.abort();
    const endings = () =>
      [...this.#runtime.graph.members.values()].flatMap(({ life }) => life?.ending ?? []);
    for (const ending of endings()) if (ending.isWaiting) ending.giveUp(deadline);
    this.#lastCall = after(0, () => endings().forEach((ending) => ending.giveUp(deadline)));
  }
}

/** The infrastructure, and the rest. */
function tiers(members: readonly Member[]): Member[][] {
  const tiers: Member[][] = [[], []];
  for (const member of members) tiers[member.isInfrastructure ? 0 : 1].push(member);
  return tiers;
}
