/** What travels with a message, and what becomes of one that is not handled. */

/** Text that travels beside a message, such as a trace's context. */
export type Meta = Readonly<Record<string, string>>;

/** A handler's second argument: the circumstances of the message. */
export interface Call {
  /** How the message was sent. */
  readonly kind: "ask" | "tell" | "publish";
  /** The service that handles it. */
  readonly service: string;
  /** The handler's name; for `ctx.subscribe`, the topic that was subscribed to. */
  readonly handler: string;
  /** The topic on which it was published. */
  readonly topic: string | undefined;
  /** What the sender or a middleware attached. */
  readonly meta: Meta | undefined;
  /** When the caller will give up, in ms since the epoch; `Infinity` if no one waits. */
  readonly deadline: number;
  /** Aborts when the caller gives up, or when the service has stopped without this handler. */
  readonly signal: AbortSignal;
  /** Turns the message down without failing: an error for who waits, or else a dead letter. */
  decline(error: Error): void;
}

/** What a {@linkcode Call} also offers to a stand-in that forwards it to another place. */
export interface ForwardedCall extends Call {
  /** Whether someone waits for the handler's outcome. */
  readonly wantsReply: boolean;
  /** Accounts for a message that was lost: an error for who waits, or else a dead letter. */
  lose(reason: DeadLetter["reason"], error: Error): void;
  /** Returns a message to the front of the mailbox; its pending handler's outcome is ignored. */
  putBack(): void;
}

/** Options of one `ask` or `tell`. */
export interface CallOptions {
  /** How long to wait, in ms: for the reply, or for room in the mailbox. Default: 30 s. */
  timeout?: number;
  /** Gives up the wait. A message that is given up before its turn is never handled. */
  signal?: AbortSignal;
  /** Reaches the handler as `call.meta`. */
  meta?: Meta;
}

/** A message that no one waited for, and that was not handled. */
export interface DeadLetter {
  /** The service that it was meant for; for a late `publish`, the one that sent it. */
  readonly service: string;
  /** The handler that it was meant for. */
  readonly handler: string | undefined;
  /** The topic on which it was published. */
  readonly topic: string | undefined;
  /** The message itself. */
  readonly message: unknown;
  /** Why it was not handled. */
  readonly reason: "overflow" | "stopped" | "handler failed" | "unknown handler" | "declined";
  /** The details. */
  readonly error: Error;
}
