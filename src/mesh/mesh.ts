import { checkSignal } from "../actor/checks.ts";
import type { Middleware } from "../actor/middleware.ts";
import { currentOwner, runAs } from "../actor/owner.ts";
import { Address, type Ref } from "../actor/ref.ts";
import type { Bridge, PublishOptions } from "../bus/bridge.ts";
import { nameOf, type Topic } from "../bus/topic.ts";
import { ServiceUnavailableError } from "../errors/runtime.ts";
import type { LogDestination, Logger, LogHandler, LogLevel } from "../log/mod.ts";
import { checkName, nameIn } from "./check_service.ts";
import type { PublishArguments } from "./context.ts";
import { restartService, startService, stopService } from "./control.ts";
import type { Events } from "./events.ts";
import { halt } from "./halt.ts";
import { describeMember, type ServiceInfo, type State } from "./info.ts";
import { Life } from "./life.ts";
import type { Logging } from "./logging.ts";
import type { Member } from "./member.ts";
import { add, checkUnneeded, groups, remove } from "./membership.ts";
import { checkMeshOptions, type MeshOptions } from "./options.ts";
import { hookProcess } from "./process_hooks.ts";
import { Runtime } from "./runtime.ts";
import type { HandlersOf, Named, Service } from "./service.ts";
import { Session } from "./session.ts";

/**
 * Starts services in dependency order, connects them, restarts them, and stops them without losing
 * accepted work. Added to another mesh, it is a supervisor within that one.
 *
 * @example
 * ```ts
 * import { Mesh, service } from "@troupe/mesh";
 *
 * const mesh = new Mesh({ name: "hello" });
 * await mesh.add(service({ name: "greeter", run: (ctx) => ctx.log.info("Hello!") }));
 * await mesh.run(); // Until a signal, a failure, or every service is done.
 * ```
 */
export class Mesh implements AsyncDisposable {
  readonly #self: Member;

  /** Makes an empty mesh. It starts nothing, and throws if an option is not valid. */
  constructor(options: MeshOptions = {}) {
    checkMeshOptions(options);
    this.#self = new Runtime(this, options).root;
    groups.set(this, this.#self);
  }

  get #runtime(): Runtime {
    return this.#self.runtime;
  }

  get #isNested(): boolean {
    return this.#self.parent !== undefined;
  }

  /** Its name. */
  get name(): string {
    return this.#self.name;
  }

  /** Its state: `"running"` from when all its services are ready until a stop is asked for. */
  get state(): State {
    return this.#isNested ? this.#self.state : this.#runtime.session?.state ?? "waiting";
  }

  /** Its events. */
  get events(): Events {
    return this.#runtime.events;
  }

  /** Its logger. */
  get log(): Logger {
    return this.#runtime.logs.logger;
  }

  /** Its log's level, and ways to read and add to its records. */
  get logging(): Logging {
    return this.#runtime.logs;
  }

  /**
   * Adds services, all or none. If the mesh is running they start too, and it resolves when they
   * are ready; if one can't start, it rejects, they are removed, and the mesh goes on.
   */
  add(...services: (Service | Mesh)[]): Promise<void> {
    return this.#runtime.events.cover(() => add(this.#self, services));
  }

  /** Stops a service and removes it. That is refused while another needs it. */
  async remove(service: Named | string): Promise<void> {
    checkUnneeded(this.#member(service), "remove");
    await this.#operate(service, remove);
  }

  /** Stops a service and starts it again, keeping its mailbox. It costs none of its budget. */
  restart(service: Named | string): Promise<void> {
    return this.#operate(service, restartService);
  }

  /** Stops a service but keeps it in the mesh. That is refused while a running one needs it. */
  async stopService(service: Named | string): Promise<void> {
    checkUnneeded(this.#member(service), "stop");
    await this.#operate(service, stopService);
  }

  /** Starts a service that is stopped, done or failed. If it can't start, the mesh goes on. */
  startService(service: Named | string): Promise<void> {
    return this.#operate(service, startService);
  }

  /** Fails a service that is starting or running, as if it had thrown `error`. */
  fail(service: Named | string, error: unknown): void {
    const { life, state } = this.#member(service);
    if (state === "running" || state === "starting") life?.fail(error);
  }

  /** Calls a running service's `health()`, and rejects if that gives `false` or throws. */
  async checkHealth(service: Named | string): Promise<void> {
    const { life, state, name, definition } = this.#member(service);
    if (state !== "running") throw new ServiceUnavailableError(name, `"${name}" is ${state}`);
    if (life && await runAs(life, () => definition.health?.(life.context)) === false) {
      throw new ServiceUnavailableError(name, `The health check of "${name}" gave false`);
    }
  }

  /** Starts every service. If one can't start, stops the others again, and rejects. */
  start(): Promise<void> {
    if (this.#isNested) return this.startService(this);
    return this.#runtime.events.cover(() => this.#begin().started());
  }

  /** Stops every service, and rejects with a `StopError` if any did not stop cleanly. */
  async stop(): Promise<void> {
    if (this.#isNested) return await this.stopService(this);
    const { session, events, graph } = this.#runtime;
    if (session === undefined || session.isOver) {
      await events.cover(() => Promise.all([...graph.members.values()].map(halt)));
      return this.#runtime.rest();
    }
    const stopping = events.cover(() => (session.stop("stop"), session.stopped()));
    if (!this.#isCalledFrom(this.#self, stopping)) await stopping;
  }

  /**
   * Starts the mesh, and resolves after a clean stop: by a signal, `signal`, `stop()`, or every
   * service being done. Rejects with the failure that stopped it, or else with a `StopError`.
   */
  async run({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    if (this.#isNested) throw new TypeError(`Cannot run "${this.name}": run the outermost mesh`);
    checkSignal(signal);
    if (signal?.aborted) return;
    using _hooks = hookProcess(this.#runtime, signal);
    await this.#runtime.events.cover(async () => {
      const session = this.#begin();
      session.endsWhenDone = true;
      session.checkAllDone();
      await session.stopped().catch((error) => Promise.reject(session.failure ?? error));
      if (session.failure) throw session.failure;
    });
  }

  /** Resolves at the first moment at which no message is queued or being handled. */
  idle(): Promise<void> {
    return this.#runtime.post.idle();
  }

  /** Its services as they are now, with those of nested meshes and children. */
  services(): ServiceInfo[] {
    return this.#self.withDescendants().slice(1).map(describeMember);
  }

  /** One service as it is now, if the mesh has it. */
  service(service: Named | string): ServiceInfo | undefined {
    const member = this.#runtime.graph.members.get(nameIn(service));
    return member && describeMember(member);
  }

  /** The address of a service. */
  ref<S extends Named | string>(service: S): Ref<HandlersOf<S>> {
    checkName("A service's name", nameIn(service));
    return new Address(nameIn(service), this.#self.group!.home) as Ref<HandlersOf<S>>;
  }

  /** Publishes a message, and resolves once every subscriber's mailbox has it. */
  publish<T>(topic: Topic<T> | string, ...args: PublishArguments<NoInfer<T>>): Promise<void>;
  publish(topic: Topic | string, message?: unknown, options?: PublishOptions): Promise<void> {
    return this.#runtime.bus.publish(nameOf(topic), message, options, undefined);
  }

  /** Puts middleware around every call and handler. Gives the function that removes it. */
  use(middleware: Middleware): () => void {
    return this.#runtime.post.pipeline.add(middleware);
  }

  /** Connects the bus to something beyond it. Gives the function that disconnects it. */
  bridge(bridge: Bridge): () => void {
    return this.#runtime.bus.bridge(bridge);
  }

  /** Changes the level of every logger. */
  setLogLevel(level: LogLevel): void {
    this.#runtime.logs.setLevel(level);
  }

  /** Sends log records to `handler` instead of the destination; without one, back there. */
  setLogHandler(handler: LogHandler | undefined): void {
    this.#runtime.logs.setHandler(handler);
  }

  /** Changes where log lines are written. */
  setLogDestination(destination: LogDestination): void {
    this.#runtime.logs.setDestination(destination);
  }

  /** Stops the mesh, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  #begin(): Session {
    const runtime = this.#runtime;
    if (runtime.session?.state === "stopping") {
      const message = `Cannot start "${this.name}": it is still stopping; await stop() first`;
      throw new ServiceUnavailableError(this.name, message);
    }
    if (runtime.session && !runtime.session.isOver) return runtime.session;
    runtime.graph.checkNeeds([...runtime.graph.members.values()]);
    const session = runtime.session = new Session(runtime);
    session.begin();
    return session;
  }

  #member(service: Named | string): Member {
    const name = nameIn(service);
    const member = this.#runtime.graph.members.get(name);
    if (member !== undefined) return member;
    throw new ServiceUnavailableError(name, `The mesh has no service "${name}"`);
  }

  async #operate(service: Named | string, act: (member: Member) => Promise<void>): Promise<void> {
    const member = this.#member(service);
    const acting = this.#runtime.events.cover(() => act(member));
    if (!this.#isCalledFrom(member, acting)) await acting;
  }

  /**
   * Whether the caller is a service inside `member`. Its stop would wait for that very call, so
   * the call must not wait for `operation`, whose errors the log then reports alone.
   */
  #isCalledFrom(member: Member, operation: Promise<void>): boolean {
    const caller = currentOwner();
    if (!(caller instanceof Life) || caller.isOver) return false;
    for (let one: Member | undefined = caller.member; one; one = one.parent) {
      if (one === member) return operation.catch(() => {}), true;
    }
    return false;
  }
}
