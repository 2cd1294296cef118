import type { Mailbox } from "../actor/mailbox.ts";
import { Post } from "../actor/post.ts";
import type { Directory } from "../actor/ref.ts";
import { Bus } from "../bus/bus.ts";
import type { ServiceError } from "../errors/runtime.ts";
import { LogRoot } from "../log/mod.ts";
import { Emitter } from "./emitter.ts";
import { logEvents } from "./event_log.ts";
import { Graph } from "./graph.ts";
import { LetterLog } from "./letter_log.ts";
import { Member } from "./member.ts";
import type { Mesh } from "./mesh.ts";
import type { MeshOptions } from "./options.ts";
import type { Session } from "./session.ts";

/** What an outermost mesh shares with every service and mesh inside it. */
export class Runtime implements Directory {
  readonly logs: LogRoot;
  readonly events: Emitter;
  readonly post: Post = new Post((letter) => this.events.fire("dead letter", letter));
  readonly bus: Bus = new Bus(this.post);
  readonly graph: Graph = new Graph();
  /** The mesh as the supervisor of its services. It is in the graph of a mesh that it joins. */
  readonly root: Member;
  /** The present or last run of the mesh. */
  session: Session | undefined = undefined;
  /** How many ordinary services there are, and how many of them are done or have failed. */
  services = 0;
  finished = 0;
  ranks = 0;
  #changed: PromiseWithResolvers<void> | undefined = undefined;
  readonly #letters: LetterLog;
  #stopLogging: (() => void) | undefined = undefined;

  constructor(readonly mesh: Mesh, readonly options: MeshOptions) {
    const { name = "mesh", restart, optional } = options;
    this.logs = new LogRoot(options.log);
    this.events = new Emitter(this.logs.logger, options.stopTimeout ?? 10_000);
    this.root = new Member({ name, restart, optional }, this, { options, home: this });
    this.#letters = new LetterLog(this.logs.logger, () => this.session?.isOver === false);
    this.logsEvents = true;
  }

  /** Off while the mesh is nested, when the outer one logs for it. */
  set logsEvents(on: boolean) {
    this.#stopLogging?.();
    this.#stopLogging = on ? logEvents(this.events, this.logs.logger, this.#letters) : undefined;
  }

  /** Ends its own timers, once every service has stopped. */
  rest(): void {
    this.post.isResting = true;
    this.post.turn.end();
    this.#letters.flush();
  }

  findMailbox(name: string): Mailbox | undefined {
    return this.root.runtime.graph.members.get(name)?.mailbox;
  }

  pace(): Promise<void> | undefined {
    return this.root.runtime.post.pace();
  }

  /** Counts a member in (1) or out (-1). */
  count(member: Member, change: number): void {
    if (member.group || member.isInfrastructure) return;
    this.services += change;
    if (member.isFinished) this.finished += change;
  }

  noteChange(member: Member, wasFinished: boolean): void {
    if (!this.graph.has(member)) return;
    if (wasFinished !== member.isFinished && !member.group && !member.isInfrastructure) {
      this.finished += wasFinished ? -1 : 1;
    }
    this.#changed?.resolve();
    this.#changed = undefined;
  }

  /** Tells the listeners of a member's new state. */
  announce(member: Member): void {
    if (!this.graph.has(member)) return;
    this.events.fire("service state changed", { service: member.name, state: member.state });
    if (member.isFinished) this.session?.checkAllDone();
  }

  /** Resolves at the next change of any service's state. */
  changed(): Promise<void> {
    return (this.#changed ??= Promise.withResolvers()).promise;
  }

  /** Keeps errors for the report of a stop that is under way. */
  report(errors: readonly ServiceError[]): void {
    if (this.session?.state === "stopping") this.session.errors.push(...errors);
  }
}
