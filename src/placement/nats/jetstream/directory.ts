import { type Context, ServiceError } from "../../../../mod.ts";
import { pause, within } from "../../../actor/timing.ts";
import { toError } from "../../../errors/to_error.ts";
import type { Queue, Routes } from "../../durable/queues.ts";
import { REMINDER } from "../dial.ts";
import type { Link } from "../link.ts";
import { isAbsent, type Layout, parseQueue } from "./layout.ts";

/** How often the list of queues is read again, in ms. */
const REFRESH = 30_000;
/** How long a node that needs no queue waits for the list, on a server without JetStream, in ms. */
const GLANCE = 1000;

/** Why JetStream will never serve, if `error` says so. */
function refusal(error: unknown): Error | undefined {
  const { name, message, status } = Object(error);
  if (error instanceof ServiceError) return name === "ServiceError" ? error : undefined;
  if (isAbsent(error)) {
    const advice = "Start nats-server with --jetstream, or enable it for the account";
    return new ServiceError("durable", `Durable subscriptions need JetStream. ${advice}`);
  }
  const isFinal = (status >= 400 && status !== 503) || /Permissions Violation/.test(message);
  const text = `JetStream refuses the durable subscriptions: ${message}`;
  return isFinal ? new ServiceError("durable", text, { cause: error }) : undefined;
}

/** Makes this node's queues known to the others, and theirs to this one. */
export class Directory {
  readonly #link: Link;
  readonly #layout: Layout;
  /** This node's queues whose consumers are known to exist. */
  readonly #enrolled = new Set<string>();
  readonly #discovered = new Map<string, Queue>();
  /** Counts announcements, since a listing that began before one may lack its queue. */
  #announcements = 0;

  constructor(link: Link, layout: Layout) {
    this.#link = link;
    this.#layout = layout;
  }

  /** Resolves once it knows the queues that exist, so that no publication passes one by. */
  async open(ctx: Context, routes: Routes): Promise<void> {
    const link = this.#link;
    const listener = link.listen(link.subjects.announcements, (message) => {
      const queue = parseQueue(message.string());
      this.#announcements++;
      this.#discovered.set(queue.key, queue);
      routes.set("discovered", [...this.#discovered.values()]);
    });
    ctx.defer(() => listener.end());
    this.#enrolled.clear();
    await this.#persist(ctx, routes);
    const refresh = () => within(Infinity, this.#refresh(routes), ctx.signal);
    ctx.every(REFRESH, refresh);
    ctx.defer(link.watch((isUp) => isUp ? ctx.spawn(refresh) : this.#enrolled.clear()));
  }

  async #persist({ signal, log }: Context, routes: Routes): Promise<void> {
    for (let reminded = -Infinity;; await pause(250, signal)) {
      signal.throwIfAborted();
      const preparing = this.#prepare(routes);
      const patience = routes.areExpected || this.#link.hasJetStream ? Infinity : GLANCE;
      if (!await within(patience, preparing, signal)) return signal.throwIfAborted();
      try {
        return await preparing;
      } catch (error) {
        const final = refusal(error);
        if (final && routes.areExpected) throw final;
        if (final) return log.debug("no durable subscriptions", { reason: final.message });
        if (Date.now() - reminded < REMINDER) continue;
        reminded = Date.now();
        log.warn("waiting for JetStream", { reason: toError(error).message });
      }
    }
  }

  async #prepare(routes: Routes): Promise<void> {
    if (routes.areExpected) await this.#layout.ensureStreams();
    for (const queue of routes.local) await this.enrol(queue);
    await this.#refresh(routes);
  }

  async #refresh(routes: Routes): Promise<void> {
    const announcements = this.#announcements;
    const queues = await this.#layout.discover();
    if (announcements === this.#announcements) this.#discovered.clear();
    for (const queue of queues) this.#discovered.set(queue.key, queue);
    routes.set("discovered", [...this.#discovered.values()]);
  }

  /** Makes sure that a queue has its consumer, and that the other nodes have been told. */
  async enrol(queue: Queue): Promise<void> {
    if (this.#enrolled.has(queue.key)) return;
    await this.#layout.ensureStreams();
    await this.#layout.ensureConsumer(queue);
    this.#link.send(this.#link.subjects.announcements, JSON.stringify(queue));
    await this.#link.flush();
    this.#enrolled.add(queue.key);
  }

  /** Has the next {@linkcode enrol} look again. */
  doubt({ key }: Queue): void {
    this.#enrolled.delete(key);
  }
}
