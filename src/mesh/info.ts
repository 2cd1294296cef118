import type { Member } from "./member.ts";
import type { Service } from "./service.ts";

/** Where a service, or a mesh, is in its life. */
export type State =
  | "waiting"
  | "starting"
  | "running"
  | "restarting"
  | "stopping"
  | "stopped"
  | "done"
  | "failed";

/** A service as it is at one moment. */
export interface ServiceInfo {
  /** Its name. */
  readonly name: string;
  /** Its state. */
  readonly state: State;
  /** What was added; for a nested mesh, just its name and options. */
  readonly definition: Service;
  /** Whether it is a nested mesh. */
  readonly isMesh: boolean;
  /** The nested mesh that it is in, or the service whose child it is. */
  readonly parent: string | undefined;
  /** The names of the services that it needs. */
  readonly needs: readonly string[];
  /** The names of the services that it is ordered after. */
  readonly after: readonly string[];
  /** The topics and patterns that it subscribes to now. */
  readonly topics: readonly string[];
  /** How often it has been restarted. */
  readonly restarts: number;
  /** How often it has failed. */
  readonly failures: number;
  /** What it last failed with. */
  readonly error: Error | undefined;
  /** How long it last took to become ready, in ms. */
  readonly startTime: number | undefined;
  /** Messages now `queued`, `active` in handlers and `waiting` for room, and totals so far. */
  readonly mailbox: {
    readonly capacity: number;
    readonly queued: number;
    readonly active: number;
    readonly waiting: number;
    readonly handled: number;
    readonly deadLetters: number;
  };
}

export function describeMember(member: Member): ServiceInfo {
  const { name, state, definition, parent, mailbox, life } = member;
  const { capacity, waiting, handled, deadLetters } = mailbox;
  const active = life?.consumer?.active ?? 0;
  return {
    name,
    state,
    definition,
    isMesh: member.group !== undefined,
    parent: parent === member.runtime.root ? undefined : parent?.name,
    needs: member.needs,
    after: member.after,
    topics: [...member.subscribers, ...life?.subscribers ?? []].map(({ topic }) => topic),
    restarts: member.restarts,
    failures: member.failures,
    error: member.error,
    startTime: member.startTime,
    mailbox: { capacity, queued: mailbox.queue.size, active, waiting, handled, deadLetters },
  };
}
