import { Mailbox } from "../actor/mailbox.ts";
import type { Timer } from "../actor/timing.ts";
import { Subscriber } from "../bus/subscriber.ts";
import { nameOf } from "../bus/topic.ts";
import { nameIn, spellOut } from "./check_service.ts";
import type { State } from "./info.ts";
import type { Life } from "./life.ts";
import type { MeshOptions } from "./options.ts";
import { RestartBudget } from "./restart_budget.ts";
import type { Runtime } from "./runtime.ts";
import type { Service } from "./service.ts";

const NONE: readonly never[] = Object.freeze([]);

/** What makes a member a mesh: a supervisor of other members, with no life of its own. */
export interface Group {
  readonly options: MeshOptions;
  /** The runtime that it has while it is not nested in another mesh. */
  readonly home: Runtime;
}

/** A service's place in a mesh: everything about it that outlasts a restart. */
export class Member {
  readonly name: string;
  readonly mailbox: Mailbox;
  readonly needs: readonly string[];
  readonly after: readonly string[];
  readonly subscribers: readonly Subscriber[];
  readonly budget: RestartBudget | undefined;
  /** Its supervisor: a mesh, or the service whose child it is. */
  parent: Member | undefined = undefined;
  children: Set<Member> | undefined = undefined;
  life: Life | undefined = undefined;
  /** Removes its hooks from the events. */
  unhook: (() => void)[] | undefined = undefined;

  #state: State = "waiting";
  #changed: PromiseWithResolvers<void> | undefined = undefined;
  /** Counts the operations that have taken charge of it; see {@linkcode claim}. */
  epoch = 0;
  /** Its start time-out or its backoff. */
  timer: Timer = undefined;
  /** Its place in the order of first starts, or 0 if it has had none. */
  rank = 0;
  wasReady = false;
  /** The members that ran when its `waitFor` first held: it may depend on any of them. */
  waitedFor: readonly Member[] | undefined = undefined;
  /** Someone waits for this start and gets its failure, so that the supervisor need not. */
  onTrial = false;
  /** It waits for its turn to be stopped, so no new service may rely on it. */
  isDoomed = false;
  /** It is being stopped in order to be removed, so nothing may start it again. */
  isLeaving = false;
  /** The state in which it ends up when it has stopped. */
  outcome: "stopped" | "done" | "failed" = "stopped";
  /** Why it has failed for good. */
  failure: Error | undefined = undefined;

  restarts = 0;
  failures = 0;
  error: Error | undefined = undefined;
  startTime: number | undefined = undefined;

  constructor(readonly definition: Service, public runtime: Runtime, readonly group?: Group) {
    const { name, needs, after, subscribes, restart } = definition;
    this.name = name;
    this.mailbox = new Mailbox(name, runtime.post, definition.mailbox);
    this.mailbox.check = definition.checkMessage?.bind(definition);
    this.mailbox.confirmsTells = definition.placement === "remote";
    this.needs = needs ? Object.values(needs).map(nameIn) : NONE;
    this.after = after?.map(nameIn) ?? NONE;
    this.budget = restart && new RestartBudget(restart);
    this.subscribers = !subscribes ? NONE : Object.entries(subscribes).map(([handler, value]) => {
      const { topic, group, durable = false } = spellOut(value);
      return new Subscriber(this.mailbox, handler, nameOf(topic), group, durable);
    });
  }

  get state(): State {
    return this.#state;
  }

  /** Resolves at its next change of state. */
  changed(): Promise<void> {
    return (this.#changed ??= Promise.withResolvers()).promise;
  }

  /**
   * Takes charge of it, cancelling whatever was under way. Operations overlap (a stop during a
   * restart, say), so after each `await` one goes on only if `epoch` is still what this gave.
   */
  claim(state: State): number {
    const hasChanged = this.#take(state);
    const { epoch } = this;
    if (hasChanged) this.runtime.announce(this);
    return epoch;
  }

  /** Claims members before any listener hears of one, and gives the test of whether each still is. */
  static claimAll(members: readonly Member[], state: State): (member: Member) => boolean {
    const changed = members.filter((member) => member.#take(state));
    const epochs = new Map(members.map((member) => [member, member.epoch]));
    for (const member of changed) if (member.#state === state) member.runtime.announce(member);
    return (member) => member.epoch === epochs.get(member);
  }

  #take(state: State): boolean {
    this.epoch++;
    clearTimeout(this.timer);
    this.timer = undefined;
    if (state === this.#state) return false;
    const wasFinished = this.isFinished;
    this.#state = state;
    this.#changed?.resolve();
    this.#changed = undefined;
    this.runtime.noteChange(this, wasFinished);
    return true;
  }

  /** Whether it is running or on its way there. */
  get isLive(): boolean {
    return !this.isFinished && this.#state !== "stopping" && this.#state !== "stopped";
  }

  get isFinished(): boolean {
    return this.#state === "done" || this.#state === "failed";
  }

  /** Whether its state will stay as it is until something new happens. */
  get isSettled(): boolean {
    return this.#state === "running" || this.#state === "stopped" || this.isFinished;
  }

  /** The same, for who waits in `runtime`: a mesh that is taken out of it is `waiting` again. */
  isSettledIn(runtime: Runtime): boolean {
    return this.isSettled || !runtime.graph.has(this);
  }

  get isInfrastructure(): boolean {
    return this.definition.infrastructure ?? this.parent?.isInfrastructure ?? false;
  }

  /** Its own time-out, or else that of the nearest mesh that has one. */
  timeout(kind: "startTimeout" | "stopTimeout"): number {
    const fallback = kind === "startTimeout" ? 30_000 : 10_000;
    return this.definition[kind] ?? this.parent?.meshTimeout(kind) ?? fallback;
  }

  meshTimeout(kind: "startTimeout" | "stopTimeout"): number | undefined {
    return this.group?.options[kind] ?? this.parent?.meshTimeout(kind);
  }

  /** Adds itself and all that it supervises, at any depth, to `members`. */
  withDescendants(members: Member[] = []): Member[] {
    members.push(this);
    if (this.children) { for (const child of this.children) child.withDescendants(members); }
    return members;
  }

  /** Adds itself and, if it is a mesh, its services, but no service's children, to `members`. */
  withServices(members: Member[] = []): Member[] {
    members.push(this);
    if (this.group) { for (const child of this.children ?? NONE) child.withServices(members); }
    return members;
  }
}
