/**
 * Troupe runs an application's services as actors: it starts them in dependency order, connects
 * them by typed calls and topics, restarts them, and stops them without losing accepted work.
 *
 * @example
 * ```ts
 * import { Mesh, service } from "@troupe/mesh";
 *
 * const greeter = service({
 *   name: "greeter",
 *   start: () => ({ greet: (name: string) => `Hello, ${name}!` }),
 * });
 * const visitor = service({
 *   name: "visitor",
 *   needs: { greeter },
 *   async run(ctx) {
 *     ctx.log.info(await ctx.deps.greeter.ask("greet", "world"));
 *     await ctx.mesh.stop();
 *   },
 * });
 *
 * const mesh = new Mesh({ name: "hello" });
 * await mesh.add(greeter, visitor);
 * await mesh.run();
 * ```
 *
 * @module
 */
export type { Call, CallOptions, DeadLetter, ForwardedCall, Meta } from "./src/actor/call.ts";
export {
  Channel,
  type ChannelOptions,
  type ChannelReceiveResult,
  type WaitOptions,
} from "./src/actor/channel.ts";
export type { MailboxOptions } from "./src/actor/mailbox.ts";
export type { AskRequest, Middleware } from "./src/actor/middleware.ts";
export type { CallArguments, HandlerName, Ref, Reply, UnknownHandlers } from "./src/actor/ref.ts";
export { select, type Selected } from "./src/actor/select.ts";
export type { Bridge, Publication, PublishOptions, Subscription } from "./src/bus/bridge.ts";
export { matches as topicMatches, type Topic, topic } from "./src/bus/topic.ts";
export * from "./src/errors/runtime.ts";
export type { SchemaIssue } from "./src/errors/schema_issue.ts";
export {
  type LogDestination,
  type LogFields,
  type Logger,
  type LogHandler,
  type LogLevel,
  type LogOptions,
  type LogRecord,
  type StdLogger,
  stdLogHandler,
} from "./src/log/mod.ts";
export * from "./src/middleware/mod.ts";
export type { Context, PublishArguments } from "./src/mesh/context.ts";
export type { Events, Hooks, Listener, MeshEvents, ServiceEvent } from "./src/mesh/events.ts";
export type { ServiceInfo, State } from "./src/mesh/info.ts";
export type { Logging } from "./src/mesh/logging.ts";
export { Mesh } from "./src/mesh/mesh.ts";
export type { Command, HealthCheckOptions } from "./src/mesh/operations.ts";
export type { MeshOptions, Strategy } from "./src/mesh/options.ts";
export type { Backoff, RestartPolicy } from "./src/mesh/restart_budget.ts";
export type { Schema, SchemaResult } from "./src/mesh/schema.ts";
export {
  type HandlersOf,
  type Named,
  type Needs,
  type Service,
  service,
  type SubscribedHandlers,
  type SubscribeTo,
  type Subscriptions,
} from "./src/mesh/service.ts";
