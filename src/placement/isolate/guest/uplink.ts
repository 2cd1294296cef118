import { AsyncLocalStorage } from "node:async_hooks";
import {
  type CallOptions,
  type LogRecord,
  MailboxFullError,
  type PublishOptions,
  type Ref,
} from "../../../../mod.ts";
import { checkDuration, MAX_WAITING } from "../../../actor/checks.ts";
import { isError, toError } from "../../../errors/to_error.ts";
import { toPlain } from "../../../log/mod.ts";
import { type CallFrame, measure, Outbox, Requests } from "../../wire/mod.ts";
import type { Cause, Local, Log } from "../protocol.ts";
import { post } from "./port.ts";

/** How many messages `tryTell` lets be on their way to the host. */
const MAX_TRIED = 1024;

/** The delivery that is being handled, across every `await`. */
export const cause: AsyncLocalStorage<Cause> = new AsyncLocalStorage();

/** A guest's way to its host. */
export class Uplink {
  readonly outbox: Outbox = new Outbox(post);
  readonly requests: Requests = new Requests();
  #tried = 0;
  #logging = 0;
  #unlogged = 0;

  say(name: string, value?: unknown): void {
    this.outbox.push({ type: "control", id: 0, name, value });
  }

  /** Has the host make a call. The host keeps its time. */
  async call(
    type: CallFrame["type"],
    service: string,
    name: string,
    message: unknown,
    { meta, timeout, signal, local }: PublishOptions = {},
  ): Promise<unknown> {
    checkDuration("A call's timeout", timeout);
    if (this.requests.size - this.#logging >= MAX_WAITING) {
      const problem = `${MAX_WAITING} calls of this isolated service are unanswered`;
      throw new MailboxFullError(service, `Cannot deliver "${name}": ${problem}. Await them`);
    }
    if (meta !== undefined) {
      meta = Object.fromEntries(Object.entries(meta).map(([key, text]) => [key, `${text}`]));
    }
    const extra: Cause | Local = local && type === "publish"
      ? [cause.getStore()]
      : cause.getStore();
    const make = (id: number) => ({ type, id, service, name, message, meta, timeout, extra });
    return await this.requests.send<CallFrame>(this.outbox, make, signal);
  }

  /** The address of a service of the host's mesh. */
  ref(service: string): Ref {
    const tell = (handler: string, message?: unknown, options?: CallOptions) =>
      this.call("tell", service, handler, message, options) as Promise<void>;
    return {
      name: service,
      ask: (handler: string, message?: unknown, options?: CallOptions) =>
        this.call("ask", service, handler, message, options),
      tell,
      // The mailbox is out of sight, so a refusal can only become a dead letter.
      tryTell: (handler: string, message?: unknown) => {
        if (this.#tried >= MAX_TRIED) return false;
        measure(message, `"${handler}" to "${service}"`);
        this.#tried++;
        tell(handler, message).catch((error) => {
          const reason = error instanceof MailboxFullError ? "overflow" : "stopped";
          this.deadLetter({ service, handler, topic: undefined, message, reason, error });
        }).finally(() => this.#tried--);
        return true;
      },
    };
  }

  deadLetter(letter: { message: unknown; [key: string]: unknown }): void {
    try {
      this.say("dead letter", letter);
    } catch {
      this.say("dead letter", { ...letter, message: toPlain(letter.message) });
    }
  }

  /** Sends a record at once, since the next thing that the service does may be to spin. */
  log({ level, message, fields }: LogRecord): void {
    if (this.#logging >= MAX_WAITING) return void this.#unlogged++;
    const entries = Object.entries(
      this.#unlogged ? { ...fields, unlogged: this.#unlogged } : fields,
    );
    // toPlain honours toJSON, by which a value may hide a secret that a copy would show.
    const plain = Object.fromEntries(
      entries.map(([key, one]) => [key, isError(one) ? one : toPlain(one)]),
    );
    const value: Log = { level, message, fields: plain, cause: cause.getStore() };
    this.#unlogged = 0;
    this.#logging++;
    this.requests.send(this.outbox, (id) => ({ type: "control" as const, id, name: "log", value }))
      .catch(() => this.#unlogged++).finally(() => this.#logging--);
    this.outbox.flush();
  }

  /** Sends an error that must arrive: one that is too large is cut down to its words. */
  portable(thrown: unknown): Error {
    const error = toError(thrown);
    try {
      return measure(error, "the error", 1024 * 1024), error;
    } catch {
      return new Error(String(error.message).slice(0, 10_000));
    }
  }
}
