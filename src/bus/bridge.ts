import type { CallOptions, Meta } from "../actor/call.ts";

/** Options of one `publish`. */
export interface PublishOptions extends CallOptions {
  /** Reaches only this mesh's own subscribers, and no bridge. */
  local?: boolean;
}

/** One `publish`, as a bridge sees it. */
export interface Publication {
  /** The topic's name. */
  readonly topic: string;
  /** The message. */
  readonly message: unknown;
  /** What the publisher or a middleware attached. */
  readonly meta: Meta | undefined;
  /** The service that published it, if one did. */
  readonly from: string | undefined;
}

/** One subscription of a service, as a bridge sees it. */
export interface Subscription {
  /** The subscriber. */
  readonly service: string;
  /** Its handler; for `ctx.subscribe`, the topic again. */
  readonly handler: string;
  /** The topic or pattern. */
  readonly topic: string;
  /** The group whose members share the messages. */
  readonly group: string | undefined;
  /** Whether its messages must be stored until they are handled. */
  readonly durable: boolean;
  /** Puts a message in the mailbox as `publish` would: one that is refused is a dead letter. */
  tell(topic: string, message: unknown, options?: CallOptions): Promise<void>;
  /** Has a message handled, and waits. A throw comes back here, and the service lives. */
  ask(topic: string, message: unknown, options?: CallOptions): Promise<unknown>;
}

/** Carries topics beyond the process, or stores them. See `mesh.bridge`. */
export interface Bridge {
  /**
   * Sees each publication before local subscribers do. If it throws, they don't get it; if it
   * gives a promise, `publish` waits for that.
   */
  publish?(publication: Publication): void | Promise<void>;
  /**
   * Sees each subscription, present and future. By answering `true` it takes over the feeding of
   * that subscription: the mesh, and bridges added later, leave it alone.
   */
  subscribe?(subscription: Subscription): boolean | void;
  /** Sees the end of each subscription that `subscribe` saw. */
  unsubscribe?(subscription: Subscription): void;
}
