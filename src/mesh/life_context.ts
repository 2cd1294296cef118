import { checkDuration, checkFunction, invalid } from "../actor/checks.ts";
import type { Receiver } from "../actor/envelope.ts";
import { Address, type Ref } from "../actor/ref.ts";
import { pause, RESOLVED } from "../actor/timing.ts";
import type { PublishOptions } from "../bus/bridge.ts";
import { Subscriber } from "../bus/subscriber.ts";
import { nameOf, type Topic } from "../bus/topic.ts";
import { ServiceUnavailableError } from "../errors/runtime.ts";
import type { Logger } from "../log/mod.ts";
import { isAbort } from "./cancellation.ts";
import { checkSubscription } from "./check_service.ts";
import type { Context } from "./context.ts";
import type { Life } from "./life.ts";
import { add } from "./membership.ts";
import type { Mesh } from "./mesh.ts";

/**
 * The {@linkcode Context} of one {@linkcode Life}. Every part is made on first use, which keeps an
 * idle service small, and the functions are bound, so that `ctx` can be destructured.
 */
export class LifeContext implements Context {
  readonly #life: Life;
  #log: Logger | undefined = undefined;
  #deps: Context["deps"] | undefined = undefined;
  #self: Ref | undefined = undefined;
  config: unknown = undefined;

  constructor(life: Life) {
    this.#life = life;
  }

  get name(): string {
    return this.#life.member.name;
  }

  get signal(): AbortSignal {
    return this.#life.signal;
  }

  get log(): Logger {
    return this.#log ??= this.#life.runtime.logs.logger.child({ service: this.name });
  }

  get deps(): Context["deps"] {
    const { member, runtime } = this.#life;
    return this.#deps ??= Object.fromEntries(
      Object.entries(member.definition.needs ?? {})
        .map(([key, { name }]) => [key, new Address(name, runtime)]),
    );
  }

  get mesh(): Mesh {
    return this.#life.runtime.mesh;
  }

  get self(): Ref {
    return this.#self ??= new Address(this.name, this.#life.runtime);
  }

  get publish(): Context["publish"] {
    return (topic: Topic | string, message?: unknown, options?: PublishOptions) => {
      const { runtime, member, isOver } = this.#life;
      if (!isOver) return runtime.bus.publish(nameOf(topic), message, options, member.name);
      runtime.post.onDeadLetter({
        service: member.name,
        handler: undefined,
        topic: nameOf(topic),
        message,
        reason: "stopped",
        error: this.#tooLate("publish"),
      });
      return RESOLVED;
    };
  }

  get subscribe(): Context["subscribe"] {
    return (topic, handler, { group } = {}) => {
      checkSubscription({ topic, group });
      checkFunction("A subscription's handler", handler);
      const name = nameOf(topic);
      const receiver = { receive: handler, target: undefined } as Receiver;
      const { mailbox } = this.#life.member;
      return this.#life.subscribe(new Subscriber(mailbox, name, name, group, false, receiver));
    };
  }

  get defer(): Context["defer"] {
    return (cleanUp) => {
      checkFunction("What ctx.defer() gets", cleanUp);
      this.#life.defer(cleanUp);
    };
  }

  get use(): Context["use"] {
    return (resource) => {
      const dispose = (resource as AsyncDisposable)?.[Symbol.asyncDispose] ??
        (resource as Disposable)?.[Symbol.dispose];
      if (typeof dispose !== "function") {
        throw invalid("What ctx.use() gets", "disposable (or else use ctx.defer)", resource);
      }
      this.#life.defer(() => dispose.call(resource));
      return resource;
    };
  }

  get spawn(): Context["spawn"] {
    return (task) => {
      checkFunction("What ctx.spawn() gets", task);
      this.#life.spawn(() => task(this.signal));
    };
  }

  get every(): Context["every"] {
    return (ms, task) => {
      checkDuration("The interval of ctx.every()", ms ?? null);
      checkFunction("The task of ctx.every()", task);
      const controller = new AbortController();
      const { signal } = controller;
      const end = () => controller.abort(this.signal.reason);
      if (this.signal.aborted) return end;
      this.signal.addEventListener("abort", end, { signal });
      this.#life.spawn(async () => {
        try {
          while (await pause(ms, signal), !signal.aborted) await task(signal);
        } catch (error) {
          if (!signal.aborted || !isAbort(error)) throw error;
        }
      });
      return end;
    };
  }

  get add(): Context["add"] {
    return async (child) => {
      const { member, runtime } = this.#life;
      if (this.signal.aborted) throw this.#tooLate("add a child");
      await runtime.events.cover(() => add(member, [child]));
      return runtime.mesh.ref(child);
    };
  }

  #tooLate(what: string): Error {
    return new ServiceUnavailableError(this.name, `Cannot ${what}: "${this.name}" has stopped`);
  }
}
