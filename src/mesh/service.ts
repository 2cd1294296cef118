import type { Call } from "../actor/call.ts";
import type { MailboxOptions } from "../actor/mailbox.ts";
import type { UnknownHandlers } from "../actor/ref.ts";
import type { Topic } from "../bus/topic.ts";
import { checkService } from "./check_service.ts";
import type { Context } from "./context.ts";
import type { Hooks } from "./events.ts";
import type { ServiceInfo } from "./info.ts";
import type { Command, HealthCheckOptions } from "./operations.ts";
import type { RestartPolicy } from "./restart_budget.ts";
import type { Schema } from "./schema.ts";

/** Anything with the name of a service: the service, a nested mesh, a `Ref`, a `ServiceInfo`. */
export interface Named {
  /** The service's name. */
  readonly name: string;
}

/** The services that one needs, under the keys that they get in `ctx.deps`. */
export type Needs = Readonly<Record<string, Named>>;

/** The handlers of the service `S`: what its `start` returns, less its own life cycle. */
export type HandlersOf<S> = S extends { start?(ctx: never): infer R }
  ? unknown extends R ? UnknownHandlers
  : [Awaited<R>] extends [S & { start: unknown }] ? Omit<Awaited<R>, keyof Service>
  : Awaited<R>
  : UnknownHandlers;

/** A subscription with more than a topic. */
export interface SubscribeTo<T = unknown> {
  /** The topic or pattern. */
  readonly topic: Topic<T> | string;
  /** Each message goes to just one subscriber of the group. */
  readonly group?: string;
  /** Messages are stored until the handler succeeds, and so are handled at least once. */
  readonly durable?: boolean;
}

/** A service's subscriptions, by the name of the handler. */
export type Subscriptions = Readonly<Record<string, Topic | string | SubscribeTo>>;

/** The handlers that the subscriptions `S` call for. */
export type SubscribedHandlers<S> = [keyof S] extends [never] ? unknown : {
  [K in keyof S]: S[K] extends Topic<infer T> | { topic: Topic<infer T> }
    ? (message: T, call: Call) => unknown
    : { handle(message: unknown, call: Call): unknown }["handle"];
};

/**
 * A part of an application, with the handlers `H`, the needs `N` and the configuration `C`. Make
 * one with {@linkcode service}, or implement this interface in a class.
 */
export interface Service<H = unknown, N extends Needs = Needs, C = unknown> extends Hooks {
  /** Unique within the mesh. */
  readonly name: string;
  /** Services that start before it and stop after it, matched by name. */
  readonly needs?: N;
  /** Services that it starts after and stops before, if they are in the mesh. */
  readonly after?: readonly (string | Named)[];
  /** A condition over the running services that must hold before it starts. */
  waitFor?(services: ServiceInfo[]): boolean;
  /** Sets up, and returns the handlers, if any. */
  start?(ctx: Context<N, C>): H | PromiseLike<H>;
  /** Whether it is ready, asked repeatedly after `start` until it says so. */
  ready?(ctx: Context<N, C>): boolean | PromiseLike<boolean>;
  /** Long-running work. If it returns and there are no handlers, the service is `done`. */
  run?(ctx: Context<N, C>): unknown;
  /** Clean-up, for a service whose `start` completed. */
  stop?(ctx: Context<N, C>): unknown;
  /** The topics that its handlers get. In force from `add`, and across restarts. */
  readonly subscribes?: Subscriptions;
  /** When it is started again. Default: the mesh's policy, and without one, never. */
  readonly restart?: RestartPolicy;
  /** Its final failure is logged, and the mesh goes on. */
  readonly optional?: boolean;
  /** It starts before, and stops after, all other services, and does not keep `run()` going. */
  readonly infrastructure?: boolean;
  /** The size of its mailbox, and what happens when that is full. */
  readonly mailbox?: MailboxOptions;
  /** How many handlers may run at once. Default: 1. */
  readonly concurrency?: number;
  /** How long it may take to become ready, in ms. Default: the mesh's. */
  readonly startTimeout?: number;
  /** How long it may take to stop, in ms. Default: the mesh's. */
  readonly stopTimeout?: number;
  /** The schema of `ctx.config`. */
  readonly config?: Schema<C>;
  /** A health check, which fails by giving `false` or by throwing. */
  health?(ctx: Context<N, C>): unknown;
  /** How `health` is called. */
  readonly healthCheck?: HealthCheckOptions;
  /** Its own commands in the application's command line. */
  readonly commands?: Readonly<Record<string, Command<N, C>>>;
  /** Set by a stand-in for a service that runs elsewhere, to say where: "worker", for one. */
  readonly placement?: string;
  /** Runs in the sender before a `tell` or `publish` is queued; a throw goes to the sender. */
  checkMessage?(message: unknown): void;
}

/**
 * Checks a service's definition, and infers its types: those of `ctx.deps` from `needs`, of
 * `ctx.config` from `config`, and of every `Ref` to it from what `start` returns.
 *
 * @example
 * ```ts
 * import { Mesh, service } from "@troupe/mesh";
 *
 * const greeter = service({
 *   name: "greeter",
 *   start: () => ({ greet: (name: string) => `Hello, ${name}!` }),
 * });
 *
 * await using mesh = new Mesh({ log: { level: "silent" } });
 * await mesh.add(greeter);
 * await mesh.start();
 * console.log(await mesh.ref(greeter).ask("greet", "world"));
 * ```
 */
export function service<
  S extends Subscriptions = Record<never, never>,
  H extends SubscribedHandlers<S> = SubscribedHandlers<S>,
  N extends Needs = Record<never, never>,
  C = undefined,
>(definition: Service<H, N, C> & { readonly subscribes?: S }): Service<H, N, C> {
  checkService(definition);
  return definition;
}
