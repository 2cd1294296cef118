import type { NodeConnectionOptions } from "@nats-io/transport-node";
import type { Context, Mesh, Service, ServiceInfo, State } from "../../../mod.ts";
import { pause, within } from "../../actor/timing.ts";
import { decode, encode, MalformedError } from "../wire/mod.ts";
import { Counter } from "./counter.ts";
import { isUnheard, Link } from "./link.ts";
import type { NodeInfo } from "./options.ts";
import { Subjects } from "./subjects.ts";
import { Topics } from "./topics.ts";

/** How long other nodes have to say that they are there, in ms. */
const ROLL_CALL = 250;
const MAX_NODES = 1000;

function hostName(given: string | undefined): string {
  const { state } = Deno.permissions.querySync({ name: "sys", kind: "hostname" });
  return state === "granted" ? Deno.hostname() : given ?? "";
}

function toNodeInfo(value: unknown): Omit<NodeInfo, "self"> {
  const { id, host, pid, startedAt, services, malformed } = Object(value);
  const isValid = Array.isArray(services) && [pid, malformed].every(Number.isInteger) &&
    [id, host, startedAt, ...services].every((text) => typeof text === "string");
  if (isValid) return { id, host, pid, startedAt, services, malformed };
  throw new MalformedError("it does not describe a node");
}

/** This process in the cluster: the service "cluster", which offers the local services to it. */
export class Node {
  readonly link: Link;
  readonly topics: Topics;
  readonly service: Service;
  readonly #mesh: Mesh;
  readonly #host: string;
  readonly #startedAt = new Date().toISOString();
  readonly #counters = new Map<string, Counter>();
  #ctx: Context | undefined = undefined;
  /** Settles when the calls and messages that were on their way at the stop have arrived. */
  #withdrawal: Promise<unknown> | undefined = undefined;

  constructor(
    mesh: Mesh,
    app: string,
    connection: NodeConnectionOptions,
    startTimeout: number,
    host: string | undefined,
  ) {
    this.#mesh = mesh;
    this.#host = hostName(host);
    this.link = new Link(new Subjects(app), connection, mesh.log.child({ service: "cluster" }));
    this.topics = new Topics(this.link, (service) => mesh.service(service)?.state);
    this.service = {
      name: "cluster",
      infrastructure: true,
      concurrency: 16,
      startTimeout,
      start: (ctx) => this.#start(ctx),
      health: () => void this.link.require("reach the cluster"),
      healthCheck: { interval: 500, failures: 1 },
      onServiceStateChanged: ({ service, state }) => this.#review(service, state),
      onServiceRemoved: ({ service }) => this.#remove(service),
      onRuntimeShutdown: () => {
        this.#withdrawal = this.#withdraw();
        // Subscribers stop once every mailbox is idle, which this message puts off.
        this.#ctx?.self.tryTell("withdrawn");
      },
    };
  }

  async #start(ctx: Context): Promise<object> {
    const { link } = this;
    await link.open(ctx);
    ctx.signal.throwIfAborted();
    this.#ctx = ctx;
    this.#withdrawal = undefined;
    const rollCall = link.listen(link.subjects.nodes, (message) => {
      link.send(link.replyTo(message), encode(this.#describe()));
    });
    ctx.defer(() => {
      this.#ctx = undefined;
      const removals = [...this.#counters.keys()].map((name) => this.#remove(name));
      return Promise.all([rollCall.end(), this.topics.close(), ...removals]);
    });
    this.topics.open();
    for (const { name, state } of this.#mesh.services()) this.#review(name, state);
    await within(Infinity, link.flush(), ctx.signal);
    return { nodes: () => this.#nodes(ctx), withdrawn: () => this.#withdrawal };
  }

  /** A service takes calls from when it runs, and across restarts, until it or the node stops. */
  #review(name: string, state: State): void {
    if (this.#ctx === undefined) return;
    this.topics.review(name);
    let counter = this.#counters.get(name);
    if (["stopping", "stopped", "done", "failed"].includes(state)) counter?.close();
    if (state !== "running" || this.#withdrawal) return;
    if (!this.#isOffered(this.#mesh.service(name))) return;
    if (!counter) this.#counters.set(name, counter = new Counter(this.#mesh, this.link, name));
    counter.open();
  }

  /** Not the runtime's own services, stand-ins, a command, or the children that a service adds. */
  #isOffered(info: ServiceInfo | undefined): boolean {
    if (info === undefined || info.isMesh) return false;
    const { infrastructure, placement } = info.definition;
    if (infrastructure || placement === "remote" || placement === "command") return false;
    for (let { parent } = info; parent !== undefined;) {
      const supervisor = this.#mesh.service(parent);
      if (!supervisor?.isMesh) return false;
      parent = supervisor.parent;
    }
    return true;
  }

  #remove(name: string): Promise<void> | undefined {
    const counter = this.#counters.get(name);
    this.#counters.delete(name);
    return counter?.remove();
  }

  /** Leaves to other nodes whatever they can do instead. */
  #withdraw(): Promise<unknown> {
    const counters = [...this.#counters.values()];
    return Promise.all([this.topics.leaveGroups(), ...counters.map((counter) => counter.close())]);
  }

  #describe(): Omit<NodeInfo, "self"> {
    return {
      id: this.link.subjects.node,
      host: this.#host,
      pid: Deno.pid,
      startedAt: this.#startedAt,
      services: [...this.#counters].filter(([, { isOpen }]) => isOpen).map(([name]) => name),
      malformed: this.link.malformed,
    };
  }

  /** This node, and then those that answer in time, oldest first. */
  async #nodes({ signal }: Context): Promise<NodeInfo[]> {
    const { link } = this;
    const others = new Map<string, NodeInfo>();
    const inbox = link.subjects.newInbox();
    const listener = link.listen(inbox, (message) => {
      if (isUnheard(message) || others.size === MAX_NODES) return;
      const node = toNodeInfo(decode(message.data));
      if (node.id !== link.subjects.node) others.set(node.id, { ...node, self: false });
    });
    link.send(link.subjects.nodes, undefined, inbox);
    await pause(link.isUp ? ROLL_CALL : 0, signal);
    await listener.end();
    const byAge = [...others.values()].sort((a, b) => a.startedAt.localeCompare(b.startedAt));
    return [{ ...this.#describe(), self: true }, ...byAge];
  }
}
