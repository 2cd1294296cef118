import type { DeadLetter } from "../actor/call.ts";
import type { State } from "./info.ts";
import type { Service } from "./service.ts";

/** An event about one service. */
export interface ServiceEvent {
  /** The service's name. */
  readonly service: string;
}

/** The events of a mesh, and what each brings. Add your own by augmenting this interface. */
export interface MeshEvents {
  /** A service joined the mesh. */
  "service added": ServiceEvent & { readonly definition: Service };
  /** Its `ctx.log` is ready. */
  "service logger bound": ServiceEvent;
  /** Its hooks and subscriptions are in force. */
  "service events bound": ServiceEvent;
  /** It began to wait for its `needs`, `after` or `waitFor`. */
  "runtime dependency resolution start": ServiceEvent;
  /** That wait is over, and it starts. */
  "runtime dependency resolution end": ServiceEvent;
  /** It is ready, `startTime` ms after its `start` was called. */
  "service initialized": ServiceEvent & { readonly startTime: number };
  /** Its state changed. */
  "service state changed": ServiceEvent & { readonly state: State };
  /** It failed. Its supervisor acts next. */
  "service failed": ServiceEvent & { readonly error: Error };
  /** It will start again `delay` ms after it has stopped. */
  "service restarting": ServiceEvent & { readonly restarts: number; readonly delay: number };
  /** One start of it has been cleaned up, with these errors. */
  "service stopped": ServiceEvent & { readonly errors: readonly Error[] };
  /** It left the mesh. */
  "service removed": ServiceEvent;
  /** A message that no one waited for was not handled. */
  "dead letter": DeadLetter;
  /** The mesh begins to start its services. */
  "runtime begin": { readonly mesh: string };
  /** They are all ready. */
  "runtime ready": { readonly mesh: string };
  /** The mesh begins to stop: for a signal's name, "stop", "abort", "done" or "failure". */
  "runtime shutdown": { readonly mesh: string; readonly reason: string };
}

/** A listener for the event `K`. If it gives a promise, what set off the event waits for it. */
export type Listener<K extends keyof MeshEvents> = (event: MeshEvents[K]) => unknown;

/** The event emitter of a mesh. A listener that throws is logged, and stops nothing. */
export interface Events {
  /** Adds a listener, and gives the function that removes it. */
  on<K extends keyof MeshEvents>(name: K, listener: Listener<K>): () => void;
  /** Adds a listener for the next such event alone. */
  once<K extends keyof MeshEvents>(name: K, listener: Listener<K>): () => void;
  /** Removes a listener. */
  off<K extends keyof MeshEvents>(name: K, listener: Listener<K>): void;
  /** Calls the listeners at once, and resolves when they have finished. */
  emit<K extends keyof MeshEvents>(name: K, event: MeshEvents[K]): Promise<void>;
}

/** A service's optional hooks, one for each of the mesh's own events. */
export interface Hooks {
  /** Hears "service added". */
  readonly onServiceAdded?: Listener<"service added">;
  /** Hears "service logger bound". */
  readonly onServiceLoggerBound?: Listener<"service logger bound">;
  /** Hears "service events bound". */
  readonly onServiceEventsBound?: Listener<"service events bound">;
  /** Hears "runtime dependency resolution start". */
  readonly onRuntimeDependencyResolutionStart?: Listener<"runtime dependency resolution start">;
  /** Hears "runtime dependency resolution end". */
  readonly onRuntimeDependencyResolutionEnd?: Listener<"runtime dependency resolution end">;
  /** Hears "service initialized". */
  readonly onServiceInitialized?: Listener<"service initialized">;
  /** Hears "service state changed". */
  readonly onServiceStateChanged?: Listener<"service state changed">;
  /** Hears "service failed". */
  readonly onServiceFailed?: Listener<"service failed">;
  /** Hears "service restarting". */
  readonly onServiceRestarting?: Listener<"service restarting">;
  /** Hears "service stopped". */
  readonly onServiceStopped?: Listener<"service stopped">;
  /** Hears "service removed". */
  readonly onServiceRemoved?: Listener<"service removed">;
  /** Hears "dead letter". */
  readonly onDeadLetter?: Listener<"dead letter">;
  /** Hears "runtime begin". */
  readonly onRuntimeBegin?: Listener<"runtime begin">;
  /** Hears "runtime ready". */
  readonly onRuntimeReady?: Listener<"runtime ready">;
  /** Hears "runtime shutdown". */
  readonly onRuntimeShutdown?: Listener<"runtime shutdown">;
}

/** The name of each event's hook. */
export const HOOKS: readonly (readonly [keyof Hooks, keyof MeshEvents])[] = [
  ["onServiceAdded", "service added"],
  ["onServiceLoggerBound", "service logger bound"],
  ["onServiceEventsBound", "service events bound"],
  ["onRuntimeDependencyResolutionStart", "runtime dependency resolution start"],
  ["onRuntimeDependencyResolutionEnd", "runtime dependency resolution end"],
  ["onServiceInitialized", "service initialized"],
  ["onServiceStateChanged", "service state changed"],
  ["onServiceFailed", "service failed"],
  ["onServiceRestarting", "service restarting"],
  ["onServiceStopped", "service stopped"],
  ["onServiceRemoved", "service removed"],
  ["onDeadLetter", "dead letter"],
  ["onRuntimeBegin", "runtime begin"],
  ["onRuntimeReady", "runtime ready"],
  ["onRuntimeShutdown", "runtime shutdown"],
];
