import type { Call, CallOptions, Meta } from "./call.ts";
import { checkMethods } from "./checks.ts";

/** An `ask` on its way out, as a middleware sees it. */
export interface AskRequest extends Readonly<CallOptions> {
  /** The service that is asked. */
  readonly service: string;
  /** The handler's name. */
  readonly handler: string;
  /** The message. */
  readonly message: unknown;
}

/** Code around every call and handler of a mesh. The first one added is the outermost. */
export interface Middleware {
  /** Runs in the sender at each `ask`, `tell`, `tryTell` and `publish`; adds to `call.meta`. */
  meta?(): Meta | undefined;
  /** Runs in the sender around each `ask`. It may call `next` any number of times. */
  ask?(request: AskRequest, next: (request: AskRequest) => Promise<unknown>): Promise<unknown>;
  /** Runs in the receiver around each handler. `next` gives a promise only if the handler does. */
  handle?(message: unknown, call: Call, next: (message: unknown, call: Call) => unknown): unknown;
}

/** The middleware of one mesh, composed at each change so that a message pays for calls alone. */
export class Pipeline {
  #all: readonly Middleware[] = [];
  #stampers: readonly Middleware[] = [];
  /** The middleware around asks, or nothing if there is none. */
  askers: readonly Middleware[] | undefined = undefined;
  /** The handler inside its middleware, or nothing if there is none. */
  handle: ((message: unknown, call: Call) => unknown) | undefined = undefined;
  readonly #invoke: (message: unknown, call: Call) => unknown;

  constructor(invoke: (message: unknown, call: Call) => unknown) {
    this.#invoke = invoke;
  }

  get isEmpty(): boolean {
    return this.#all.length === 0;
  }

  add(middleware: Middleware): () => void {
    checkMethods("A middleware", middleware, ["meta", "ask", "handle"]);
    this.#compose([...this.#all, middleware]);
    return () => this.#compose(this.#all.filter((other) => other !== middleware));
  }

  #compose(all: readonly Middleware[]): void {
    this.#all = all;
    this.#stampers = all.filter((one) => one.meta);
    const askers = all.filter((one) => one.ask);
    this.askers = askers.length > 0 ? askers : undefined;
    const handlers = all.filter((one) => one.handle);
    this.handle = handlers.length === 0 ? undefined : handlers.reduceRight(
      (next, one) => (message, call) => one.handle!(message, call, next),
      this.#invoke,
    );
  }

  /** The meta of a message that is being sent now. What the sender gave wins. */
  stamp(given: Meta | undefined): Meta | undefined {
    const stampers = this.#stampers;
    for (let index = 0; index < stampers.length; index++) {
      const added = stampers[index].meta!();
      if (added !== undefined) given = given === undefined ? added : { ...added, ...given };
    }
    return given;
  }
}
