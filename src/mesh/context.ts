import type { Call } from "../actor/call.ts";
import type { Ref } from "../actor/ref.ts";
import type { PublishOptions } from "../bus/bridge.ts";
import type { Topic } from "../bus/topic.ts";
import type { Logger } from "../log/mod.ts";
import type { Mesh } from "./mesh.ts";
import type { HandlersOf, Needs, Service } from "./service.ts";

/** What follows the topic in a `publish`. A topic of `void` needs no message. */
export type PublishArguments<T> = undefined extends T ? [message?: T, options?: PublishOptions]
  : [message: T, options?: PublishOptions];

/** A service's view of the mesh for one start. Nothing made through it outlives that start. */
export interface Context<N extends Needs = Needs, C = unknown> {
  /** The service's name. */
  readonly name: string;
  /** Aborts when the service begins to stop, or fails. */
  readonly signal: AbortSignal;
  /** A logger that names the service. */
  readonly log: Logger;
  /** A `Ref` for each of its `needs`. */
  readonly deps: { readonly [K in keyof N]: Ref<HandlersOf<N[K]>> };
  /** What its `config` schema gave. */
  readonly config: C;
  /** The outermost mesh. */
  readonly mesh: Mesh;
  /** Its own address. For a typed one, use `ctx.mesh.ref(service)`. */
  readonly self: Ref;
  /** Publishes a message, and resolves once every subscriber's mailbox has it. */
  publish<T>(topic: Topic<T> | string, ...args: PublishArguments<NoInfer<T>>): Promise<void>;
  /** Subscribes through the service's mailbox, and gives the function that unsubscribes. */
  subscribe<T>(
    topic: Topic<T> | string,
    handler: (message: T, call: Call) => unknown,
    options?: { readonly group?: string },
  ): () => void;
  /** Calls `cleanUp` after `stop`. Clean-up runs in reverse order, also after a failed start. */
  defer(cleanUp: () => unknown): void;
  /** Disposes of a resource as {@linkcode defer} would, and gives it back. */
  use<T extends Disposable | AsyncDisposable>(resource: T): T;
  /** Runs a task that a stop waits for. If it throws, the service fails. */
  spawn(task: (signal: AbortSignal) => unknown): void;
  /** Runs a task again and again, `ms` after the last run ended. Gives the function that ends it. */
  every(ms: number, task: (signal: AbortSignal) => unknown): () => void;
  /** Adds a service that this one supervises, and gives its `Ref` once it is ready. */
  add<S extends Service | Mesh>(child: S): Promise<Ref<HandlersOf<S>>>;
}
