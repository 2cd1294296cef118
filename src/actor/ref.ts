import { ServiceUnavailableError } from "../errors/runtime.ts";
import type { Call, CallOptions } from "./call.ts";
import { checkDuration, checkSignal, invalid } from "./checks.ts";
import { Envelope } from "./envelope.ts";
import type { Mailbox } from "./mailbox.ts";
import type { AskRequest, Middleware } from "./middleware.ts";

/** The handlers of a service whose type is not known: any name, any message. */
export type UnknownHandlers = Record<string, (message?: unknown, call?: Call) => unknown>;

/** The names of the handlers in `H`. */
export type HandlerName<H> =
  & { [K in keyof H]: H[K] extends (...args: never[]) => unknown ? K : never }[keyof H]
  & string;

/** What follows the name in a call of the handler `F`: its message, then `Rest`. */
export type CallArguments<F, Rest extends unknown[]> = F extends (...args: infer P) => unknown
  ? P extends [] ? [message?: undefined, ...Rest]
  : undefined extends P[0] ? [message?: P[0], ...Rest]
  : [message: P[0], ...Rest]
  : never;

/** What the handler `F` replies. */
export type Reply<F> = F extends (...args: never[]) => infer R ? Awaited<R> : never;

/** The address of a service with the handlers `H`: valid before its start and across restarts. */
export interface Ref<H = UnknownHandlers> {
  /** The name of the service. */
  readonly name: string;
  /** Sends a message, and gives the handler's reply or throws what the handler threw. */
  ask<K extends HandlerName<H>>(
    handler: K,
    ...args: CallArguments<H[K], [options?: CallOptions]>
  ): Promise<Reply<H[K]>>;
  /** Sends a message, and resolves once the mailbox has it. */
  tell<K extends HandlerName<H>>(
    handler: K,
    ...args: CallArguments<H[K], [options?: CallOptions]>
  ): Promise<void>;
  /** Sends a message if the mailbox takes it at once, and says whether it did. */
  tryTell<K extends HandlerName<H>>(handler: K, ...args: CallArguments<H[K], []>): boolean;
}

/** Where an {@linkcode Address} looks its service up. */
export interface Directory {
  findMailbox(name: string): Mailbox | undefined;
  /** What a sender that was refused at once must wait for, if the event loop is overdue. */
  pace(): Promise<void> | undefined;
}

/** Throws if a call with these options should not even be sent. */
export function checkCallOptions(options: CallOptions): void {
  if (typeof options !== "object" || options === null) {
    throw invalid("A call's options", "an object such as { timeout: 1000 }", options);
  }
  checkDuration("A call's timeout", options.timeout);
  checkSignal(options.signal);
  options.signal?.throwIfAborted();
}

/** The {@linkcode Ref} behind the types. It goes by name, so it also outlasts a removal. */
export class Address implements Ref {
  readonly #directory: Directory;
  #mailbox: Mailbox | undefined = undefined;
  #moves = 0;

  constructor(readonly name: string, directory: Directory) {
    this.#directory = directory;
  }

  #find(): Mailbox | undefined {
    const known = this.#mailbox;
    if (known !== undefined && known.closed === undefined && known.moves === this.#moves) {
      return known;
    }
    this.#mailbox = this.#directory.findMailbox(this.name);
    this.#moves = this.#mailbox?.moves ?? 0;
    return this.#mailbox;
  }

  #require(handler: string): Mailbox {
    const mailbox = this.#find();
    if (mailbox !== undefined) return mailbox;
    throw new ServiceUnavailableError(
      this.name,
      `Cannot deliver "${handler}": the mesh has no service "${this.name}"`,
    );
  }

  ask(handler: string, message?: unknown, options?: CallOptions): Promise<unknown> {
    const askers = this.#find()?.post.pipeline.askers;
    // Options that are no object are refused by #send, and would vanish in the spread below.
    if (askers === undefined || (options !== undefined && typeof options !== "object")) {
      return this.#send("ask", handler, message, options);
    }
    return this.#askThrough(askers, 0, { ...options, service: this.name, handler, message });
  }

  #askThrough(askers: readonly Middleware[], index: number, request: AskRequest): Promise<unknown> {
    if (index === askers.length) {
      return this.#send("ask", request.handler, request.message, request);
    }
    try {
      return askers[index].ask!(request, (next) => this.#askThrough(askers, index + 1, next));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  tell(handler: string, message?: unknown, options?: CallOptions): Promise<void> {
    return this.#send("tell", handler, message, options);
  }

  #send(
    kind: "ask" | "tell",
    handler: string,
    message: unknown,
    options: CallOptions | undefined,
  ): Promise<void> {
    try {
      if (options !== undefined) checkCallOptions(options);
      const mailbox = this.#require(handler);
      if (kind === "tell") mailbox.check?.(message);
      const meta = mailbox.post.pipeline.stamp(options?.meta);
      const envelope = new Envelope(mailbox, kind, handler, message, meta);
      const waitsForHandler = kind === "ask" || mailbox.confirmsTells;
      return waitsForHandler ? mailbox.ask(envelope, options) : mailbox.tell(envelope, options);
    } catch (error) {
      return this.#refuse(error);
    }
  }

  #refuse(error: unknown): Promise<never> {
    const refuse = () => Promise.reject(error);
    return this.#directory.pace()?.then(refuse) ?? refuse();
  }

  tryTell(handler: string, message?: unknown): boolean {
    const mailbox = this.#find();
    if (mailbox === undefined) return false;
    mailbox.check?.(message);
    const meta = mailbox.post.pipeline.stamp(undefined);
    return mailbox.tryTell(new Envelope(mailbox, "tell", handler, message, meta));
  }
}
