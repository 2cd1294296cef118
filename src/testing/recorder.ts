import {
  type HandlerName,
  type HandlersOf,
  type LogRecord,
  type Mesh,
  type MeshEvents,
  type Named,
  type Topic,
  topicMatches,
} from "../../mod.ts";
import { HOOKS } from "../mesh/events.ts";
import type { MessageOf } from "./fake.ts";

/** The most entries of each kind that are kept; older ones are then dropped, half at a time. */
const MAX_ENTRIES = 1_000_000;

export function keep<T>(entries: T[], entry: T): void {
  if (entries.push(entry) > MAX_ENTRIES) entries.splice(0, MAX_ENTRIES / 2);
}

export function nameOf(named: Named | string): string {
  return typeof named === "string" ? named : named.name;
}

/** What has happened in a mesh so far, oldest first. */
export interface Recording {
  /** The mesh. */
  readonly mesh: Mesh;
  /** What was logged, by the services and by the mesh. */
  readonly logs: readonly LogRecord[];
  /** The messages that were published on a topic, or on any that a pattern matches. */
  published<T = unknown>(topic: Topic<T> | string): T[];
  /** The messages that a handler of a service, real or fake, was called with. */
  received<S extends Named | string, K extends HandlerName<HandlersOf<S>>>(
    service: S,
    handler: K,
  ): MessageOf<HandlersOf<S>[K]>[];
  /** The mesh's events of one name. */
  events<K extends keyof MeshEvents>(name: K): MeshEvents[K][];
}

/** Begins to record a mesh. */
export function record(mesh: Mesh): Recording {
  const logs: LogRecord[] = [];
  const publications: { topic: string; message: unknown }[] = [];
  const calls: { service: string; handler: string; message: unknown }[] = [];
  const events: { name: string; event: unknown }[] = [];
  mesh.logging.tap((entry) => keep(logs, entry));
  mesh.bridge({ publish: (publication) => keep(publications, publication) });
  mesh.use({
    handle(message, call, next) {
      keep(calls, { service: call.service, handler: call.handler, message });
      return next(message, call);
    },
  });
  for (const [, name] of HOOKS) mesh.events.on(name, (event) => keep(events, { name, event }));
  return {
    mesh,
    logs,
    published: (topic) =>
      publications.filter((one) => topicMatches(nameOf(topic), one.topic))
        .map(({ message }) => message as never),
    received: (service, handler) =>
      calls.filter((one) => one.service === nameOf(service) && one.handler === handler)
        .map(({ message }) => message as never),
    events: (name) => events.filter((one) => one.name === name).map(({ event }) => event as never),
  };
}
