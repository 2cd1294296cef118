import { AskTimeoutError, type LogLevel, ServiceUnavailableError } from "../../../mod.ts";
import { describe, toError } from "../../errors/to_error.ts";
import {
  cancel,
  type ControlFrame,
  decodeFrames,
  type Frame,
  Outbox,
  type OutcomeFrame,
  Server,
  timeLeft,
} from "../wire/mod.ts";
import { Flight } from "./flight.ts";
import { heartbeat } from "./heartbeat.ts";
import type { Host } from "./host.ts";
import type { Job } from "./job.ts";
import { Gate } from "./link/gate.ts";
import type { Departure, Link, Plan } from "./link/link.ts";
import {
  type Circumstances,
  type Failure,
  type Interest,
  type Log,
  type Loss,
  realNow,
} from "./protocol.ts";

/** What a replica tells the slot that it is in. */
export interface ReplicaListener {
  readonly index: number;
  /** It may have room now, or be done. */
  changed(): void;
  /** It has failed or is gone, and will never begin these jobs. Called once. */
  failed(replica: Replica, error: Error, unbegun: Job[]): void;
  interested(replica: Replica, interest: Interest, isOn: boolean): void;
}

/** The host's end of one guest. */
export class Replica {
  readonly #host: Host;
  readonly #listener: ReplicaListener;
  readonly #link: Link;
  readonly #outbox = new Outbox((batch) => this.#link.send(batch));
  readonly #server: Server;
  readonly #commands = new Map<number, PromiseWithResolvers<unknown>>();
  readonly #gone = Promise.withResolvers<void>();
  readonly flight: Flight;
  #lastId = 0;
  #level: LogLevel;
  #stopHeartbeat: (() => void) | undefined = undefined;
  #stopping: Promise<Error[]> | undefined = undefined;
  /** Why it is gone. */
  #departure: Error | undefined = undefined;
  /** The names of its handlers, once it is ready. */
  names: readonly string[] = [];
  isDone = false;
  failure: Error | undefined = undefined;

  constructor(host: Host, plan: Plan, listener: ReplicaListener) {
    this.#host = host;
    this.#listener = listener;
    this.#level = host.level;
    this.flight = new Flight(host.concurrency, (id, reason) => cancel(this.#outbox, id, reason));
    this.#server = new Server((frame, options) => {
      const { extra } = frame;
      const local = Array.isArray(extra);
      const context = this.flight.contextOf(local ? extra[0] : extra);
      return host.perform(frame, local ? { ...options, local } : options, listener.index, context);
    });
    this.#link = host.connect(plan, {
      received: (batch) => this.#receive(batch),
      ended: (departure) => this.#ended(departure),
    });
  }

  /** Resolves once the Worker or the process is gone. */
  get gone(): Promise<void> {
    return this.#gone.promise;
  }

  /** Resolves once it is ready. If it can't start, it is ended. */
  async start(): Promise<void> {
    const { spinTimeout, start } = this.#host;
    try {
      this.names = await this.command("start", start) as string[];
      if (this.#departure) throw this.#departure;
      this.#stopHeartbeat = heartbeat(
        spinTimeout,
        () => this.command("ping"),
        () => void this.end(`did not respond for ${spinTimeout} ms`),
      );
    } catch (error) {
      await this.end("could not start");
      throw error;
    }
  }

  async command(name: string, value?: unknown): Promise<unknown> {
    if (this.#departure) throw this.#departure;
    const id = ++this.#lastId;
    this.#outbox.push({ type: "control", id, name, value });
    const answer = Promise.withResolvers();
    this.#commands.set(id, answer);
    this.#shareLevel();
    return await answer.promise;
  }

  #shareLevel(): void {
    if (this.#level === this.#host.level) return;
    this.#level = this.#host.level;
    this.#outbox.push({ type: "control", id: 0, name: "level", value: this.#level });
  }

  send(job: Job): void {
    const { call, message, interest } = job;
    const { service, handler: name, meta, topic, wantsReply } = call;
    const left = timeLeft(call);
    if (left === 0) {
      const problem = `No reply to "${name}" from "${service}" in time; the call was still queued`;
      return job.lose("overflow", new AskTimeoutError(service, problem));
    }
    const id = ++this.#lastId;
    const deadline = realNow() + left;
    const extra: Circumstances = topic === undefined ? deadline : [deadline, topic, interest];
    this.#shareLevel();
    try {
      this.#outbox.push({
        type: wantsReply ? "ask" : "tell",
        id,
        service,
        name,
        message,
        meta,
        extra,
      });
    } catch (error) {
      return job.lose("handler failed", error);
    }
    this.flight.add(id, job);
  }

  /** Aborts its `ctx.signal`, and waits for its `run` and tasks. */
  async quiesce(): Promise<void> {
    await this.command("quiesce").catch(() => {}); // Then it is gone, which has been reported.
  }

  /** Lets it finish its jobs and stop, ends it, and gives what went wrong. */
  stop(): Promise<Error[]> {
    return this.#stopping ??= (async () => {
      await this.quiesce();
      await this.flight.landed();
      const hadFailed = this.failure !== undefined;
      const errors = await this.command("stop").catch((error) => hadFailed ? [] : [error]);
      await this.end("has stopped");
      return errors as Error[];
    })();
  }

  end(why: string): Promise<void> {
    this.#stopHeartbeat?.();
    this.flight.close();
    this.#link.end(why);
    return this.gone;
  }

  #receive(batch: Uint8Array): void {
    try {
      for (const frame of decodeFrames(batch)) this.#take(frame);
    } catch (error) {
      this.end(`broke the protocol: ${describe(error)}`);
    }
    this.#listener.changed();
  }

  #take(frame: Frame): void {
    if ("service" in frame) this.#server.serve(frame, this.#outbox).catch(() => {});
    else if (frame.type === "control") this.#hear(frame);
    else if (frame.type === "cancel") this.#server.cancel(frame);
    else this.#settle(frame);
  }

  #settle({ type, id, value }: OutcomeFrame): void {
    const job = this.flight.take(id);
    if (job !== undefined) {
      return type === "reply" ? job.reply(value) : job.lose("handler failed", value);
    }
    this.#commands.get(id)?.[type === "reply" ? "resolve" : "reject"](value);
    this.#commands.delete(id);
  }

  #hear({ id, name, value }: ControlFrame): void {
    if (name === "log") {
      this.#host.log(value as Log, this.flight.contextOf((value as Log).cause));
      this.#outbox.answer("reply", id, undefined);
    } else if (name === "pace") this.flight.setPace(...value as [string, boolean]);
    else if (name === "subscribe" || name === "unsubscribe") {
      this.#listener.interested(this, value as Interest, name === "subscribe");
    } else if (name === "lost") {
      const { id, reason, error } = value as Loss;
      this.flight.take(id)?.lose(reason, error);
    } else if (name === "failed") {
      const { error, begun } = value as Failure;
      this.#fail(toError(error), begun);
    } else if (name === "done") this.isDone = true;
    else this.#host.hear(name, value);
  }

  #fail(error: Error, begun: number | undefined): void {
    if (this.failure) return;
    this.failure = error;
    const last = begun === undefined ? Infinity : Gate.widen(begun, this.#lastId);
    this.#listener.failed(this, error, this.flight.takeAfter(last));
  }

  #ended({ why, begun }: Departure): void {
    const { name, place } = this.#host;
    const error = this.#departure = new ServiceUnavailableError(
      name,
      `The ${place} of "${name}" ${why}`,
    );
    this.#stopHeartbeat?.();
    this.#fail(error, begun);
    for (const job of this.flight.takeAfter(0)) job.lose("stopped", error);
    this.flight.close();
    this.#server.cancelAll(error);
    for (const { reject } of this.#commands.values()) reject(error);
    this.#commands.clear();
    this.#gone.resolve();
  }
}
