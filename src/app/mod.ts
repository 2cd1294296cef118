/**
 * One call that makes services a production application: configuration, logs, probes, telemetry,
 * signals, exit codes and a command line.
 *
 * @example
 * ```ts
 * import { service } from "@troupe/mesh";
 * import { main } from "@troupe/mesh/app";
 *
 * const greeter = service({ name: "greeter", run: (ctx) => ctx.log.info("Hello!") });
 *
 * export const start = () => main({ name: "hello", build: "1.0.0", services: [greeter] });
 * ```
 *
 * @module
 */
export {
  audit,
  type AuditEntry,
  type AuditRecord,
  type AuditSink,
  setAuditSink,
} from "../log/audit.ts";
export { type App, called, currentApp, registerClose, registerInit } from "./app.ts";
export { duration, secret } from "./config/marks.ts";
export { type Key, key, type KeyedValue } from "./key.ts";
export type { ResourceLimits } from "./limits.ts";
export { main } from "./main.ts";
export type { AppOptions, StopSignal } from "./options.ts";
export { type Pool, TaskPool, type TaskPoolOptions } from "./pool.ts";
export { serve, type ServeInfo, type ServeOptions } from "./serve.ts";
