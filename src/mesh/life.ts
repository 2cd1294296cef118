import { Consumer, type Owner } from "../actor/consumer.ts";
import { Handlers } from "../actor/handlers.ts";
import { runAs } from "../actor/owner.ts";
import { isThenable, pause } from "../actor/timing.ts";
import type { Subscriber } from "../bus/subscriber.ts";
import { ServiceError } from "../errors/runtime.ts";
import { describeIssue } from "../errors/schema_issue.ts";
import { isAbort } from "./cancellation.ts";
import { Ending } from "./ending.ts";
import { LifeContext } from "./life_context.ts";
import type { Member } from "./member.ts";
import type { Runtime } from "./runtime.ts";
import type { Schema } from "./schema.ts";
import { fail, finish } from "./supervisor.ts";

/** The longest wait between two calls of `ready()`, in ms. */
const MAX_READY_INTERVAL = 50;

/** One start of a service, and everything that it has made. {@linkcode Ending} undoes it. */
export class Life implements Owner {
  readonly runtime: Runtime;
  readonly context: LifeContext = new LifeContext(this);
  /** Settles when `start` has, if that is asynchronous. */
  starting: Promise<unknown> | undefined = undefined;
  /** Set once `start` has completed. */
  consumer: Consumer | undefined = undefined;
  tasks: Set<Promise<void>> | undefined = undefined;
  cleanUps: (() => unknown)[] | undefined = undefined;
  subscribers: Set<Subscriber> | undefined = undefined;
  hasRun = false;
  isOver = false;
  #controller: AbortController | undefined = undefined;
  #isAborted = false;
  #ending: Ending | undefined = undefined;

  constructor(readonly member: Member) {
    this.runtime = member.runtime;
  }

  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.#controller = new AbortController();
      if (this.#isAborted) this.#signalAbort();
    }
    return this.#controller.signal;
  }

  abort(): void {
    if (this.#isAborted) return;
    this.#isAborted = true;
    if (this.#controller !== undefined) runAs(this, () => this.#signalAbort());
  }

  #signalAbort(): void {
    const reason = new DOMException(`Service "${this.member.name}" is stopping`, "AbortError");
    this.#controller!.abort(reason);
  }

  get ending(): Ending {
    return this.#ending ??= new Ending(this);
  }

  /** Starts the service. If that takes time, gives a promise of its being ready. */
  begin(): Promise<void> | undefined {
    const { definition } = this.member;
    const started = runAs(this, () => {
      if (definition.config !== undefined) return this.#configure(definition.config);
      return definition.start?.(this.context);
    });
    if (!isThenable(started)) return this.#started(started);
    const starting = Promise.resolve(started);
    this.starting = starting;
    return starting.then((handlers) => this.#started(handlers));
  }

  async #configure(schema: Schema): Promise<unknown> {
    const { definition, name } = this.member;
    let mesh = this.member.parent;
    while (mesh && !mesh.group?.options.config) mesh = mesh.parent;
    const input = await mesh?.group?.options.config?.(definition) ?? {};
    const result = await schema["~standard"].validate(input);
    if (result.issues) {
      const issues = result.issues.map(describeIssue).join("; ");
      throw new ServiceError(name, `The config of "${name}" is not valid: ${issues}`);
    }
    this.context.config = result.value;
    this.signal.throwIfAborted();
    return definition.start?.(this.context);
  }

  #started(returned: unknown): Promise<void> | undefined {
    const { definition, mailbox, name, subscribers } = this.member;
    const handlers = new Handlers(returned, definition);
    this.starting = undefined;
    this.consumer = new Consumer(mailbox, this, handlers, definition.concurrency ?? 1);
    // A start that completes after it was given up on still gets its stop.
    if (this.#isAborted) return void this.#ending?.noteStart();
    const unserved = subscribers.find(({ handler }) => !handlers.find(handler));
    if (unserved !== undefined) {
      const message = `Service "${name}" subscribes "${unserved.handler}" to "${unserved.topic}"`;
      throw new ServiceError(name, `${message}, but its start() returns no such handler`);
    }
    if (definition.run) this.spawn(() => this.#run());
    if (definition.ready) return runAs(this, () => this.#becomeReady());
  }

  async #run(): Promise<void> {
    await this.member.definition.run!(this.context);
    this.hasRun = true;
    this.checkDone();
  }

  async #becomeReady(): Promise<void> {
    for (let wait = 1; !this.#isAborted; wait = Math.min(wait * 2, MAX_READY_INTERVAL)) {
      if (await this.member.definition.ready!(this.context)) return;
      await pause(wait, this.signal);
    }
  }

  /** Tells the supervisor if the service has run and has nothing to handle. */
  checkDone(): void {
    if (!this.hasRun || this.#isAborted || this.member.state !== "running") return;
    const handlers = this.consumer!.handlers;
    if (!this.subscribers?.size && handlers.names().length === 0) finish(this.member);
  }

  /** Whether an error is just the echo of `ctx.signal`: being stopped is not failing. */
  isCancellation(error: unknown): boolean {
    return this.#isAborted && isAbort(error);
  }

  /** Reports a throw that no one waits for. */
  fail(error: unknown): void {
    const { member } = this;
    if (this.isCancellation(error)) return;
    if (!this.#isAborted && (member.state === "running" || member.state === "starting")) {
      fail(member, error);
    } else this.ending.note("failed while stopping", error);
  }

  spawn(task: () => unknown): void {
    if (this.isOver) return;
    const tasks = this.tasks ??= new Set();
    const ended: Promise<void> = runAs(this, async () => {
      try {
        await task();
      } catch (error) {
        await undefined; // A throw at once must not fail the service inside its caller's stack.
        this.fail(error);
      }
      tasks.delete(ended);
    });
    tasks.add(ended);
  }

  defer(cleanUp: () => unknown): void {
    (this.cleanUps ??= []).push(cleanUp);
    if (this.isOver) this.ending.cleanUpLate();
  }

  subscribe(subscriber: Subscriber): () => void {
    if (this.isOver) return () => {};
    (this.subscribers ??= new Set()).add(subscriber);
    this.runtime.bus.subscribe(subscriber);
    return () => this.unsubscribe(subscriber);
  }

  unsubscribe(subscriber: Subscriber): void {
    this.subscribers?.delete(subscriber);
    this.runtime.bus.unsubscribe(subscriber);
    subscriber.receiver!.receive = undefined;
  }
}
