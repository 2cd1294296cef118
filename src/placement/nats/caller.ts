import type { Msg } from "@nats-io/transport-node";
import { ServiceUnavailableError } from "../../../mod.ts";
import type { Timer } from "../../actor/timing.ts";
import {
  cancel,
  type ControlFrame,
  type Frame,
  IdTable,
  Outbox,
  type OutcomeFrame,
} from "../wire/mod.ts";
import { isUnheard, type Link, type Listener } from "./link.ts";

/** How long calls wait, in ms, when no node takes them: for a replica, or for a reconnection. */
const GRACE = 2000;
/** How soon such calls are sent again, in ms. */
const RETRY = 25;
/** How often, while calls are unanswered, it makes sure that some node has the service, in ms. */
const PULSE = 1000;
/** A batch goes to one replica, so it holds at most this share of the calls in flight. */
const SHARE = 4;
/** The bytes of unanswered calls at which others wait: a broker cuts off a node that lags far. */
const MAX_BYTES_IN_FLIGHT = 16 * 1024 * 1024;

interface Request {
  /** The handler, or "ping". */
  readonly name: string;
  readonly order: number;
  readonly frame: (id: number) => Frame;
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
  /** Its id while it is in flight, and otherwise 0. */
  id: number;
  /** Its bytes, once it has been sent. */
  size: number;
}

const PING = (id: number): Frame => ({ type: "control", id, name: "ping", value: undefined });

const isAnswer = ({ type }: Frame) => type === "reply" || type === "error" || type === "control";

/** Sends calls to one remote service. A call is sent again only if it is sure that no node took it. */
export class Caller implements AsyncDisposable {
  readonly #link: Link;
  readonly #service: string;
  readonly #inbox: string;
  readonly #calls: Outbox;
  readonly #cancels: Outbox;
  readonly #listener: Listener;
  readonly #unwatch: () => void;
  readonly #inFlight = new IdTable<Request>();
  /** Requests that no node has taken. While there are any, new ones wait behind them. */
  readonly #backlog = new Set<Request>();
  /** Since when no node has taken anything. */
  #absentSince: number | undefined = undefined;
  #retry: Timer = undefined;
  #pulse: Timer = undefined;
  #requests = 0;
  #bytesInFlight = 0;
  /** The last id that has left. */
  #sent = 0;

  constructor(link: Link, service: string) {
    this.#link = link;
    this.#service = service;
    const inbox = this.#inbox = link.subjects.newInbox();
    const [calls, cancels] = [link.subjects.calls(service), link.subjects.cancels(service)];
    this.#calls = new Outbox((batch) => {
      const first = this.#sent + 1;
      this.#sent = this.#calls.pushed;
      link.send(calls, batch, `${inbox}.${first}-${this.#sent}`);
    });
    this.#cancels = new Outbox((batch) => link.send(cancels, batch, `${inbox}.0`));
    this.#listener = link.listen(`${inbox}.*`, (message) => {
      this.#hear(message);
      if (this.#backlog.size > 0) this.#advance();
    });
    this.#unwatch = link.watch((isUp) => {
      if (isUp) this.#absentSince = undefined;
      else this.#abandon(Infinity, "the connection to NATS was lost");
    });
  }

  /** Sends the frame that `frame` gives for an id. If `signal` aborts, a `cancel` follows it. */
  send(name: string, frame: (id: number) => Frame, signal?: AbortSignal): Promise<unknown> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const order = ++this.#requests;
      const request: Request = { name, order, frame, resolve, reject, id: 0, size: 0 };
      // The signal is the call's own, and goes with it.
      signal?.addEventListener("abort", () => this.#giveUp(request, signal.reason));
      const mustWait = this.#backlog.size > 0 || this.#bytesInFlight >= MAX_BYTES_IN_FLIGHT;
      if (mustWait && frame !== PING) this.#backlog.add(request);
      else this.#transmit(request);
    });
  }

  /** Resolves if a node answers for the service. It waits behind no call. */
  ping(signal: AbortSignal): Promise<unknown> {
    return this.send("ping", PING, signal);
  }

  /** Sends the backlog while there is room, unless it waits to be tried again. */
  #advance(): void {
    for (const request of this.#backlog) {
      if (this.#retry !== undefined || this.#bytesInFlight >= MAX_BYTES_IN_FLIGHT) return;
      this.#backlog.delete(request);
      this.#transmit(request);
    }
  }

  #take(id: number): Request | undefined {
    const request = this.#inFlight.take(id);
    this.#bytesInFlight -= request?.size ?? 0;
    return request;
  }

  #transmit(request: Request): void {
    if (!this.#link.isUp) return this.#hold(request);
    const calls = this.#calls;
    const id = calls.pushed + 1;
    try {
      calls.limit = this.#link.limit;
      this.#bytesInFlight += request.size = calls.push(request.frame(id));
    } catch (error) {
      return request.reject(error);
    }
    this.#inFlight.add(request.id = id, request);
    if ((id - this.#sent + 1) * SHARE > this.#inFlight.size) calls.flush();
    this.#pulse ??= setTimeout(() => this.#feelPulse(), PULSE);
  }

  #giveUp(request: Request, reason: unknown): void {
    request.reject(reason);
    this.#backlog.delete(request);
    if (!this.#take(request.id)) return;
    this.#calls.flush();
    this.#cancels.limit = this.#link.limit;
    cancel(this.#cancels, request.id, reason);
    this.#cancels.flush();
    this.#advance();
  }

  #hear(message: Msg): void {
    if (isUnheard(message)) return this.#unheard(message.subject.slice(this.#inbox.length + 1));
    for (const frame of this.#link.frames<OutcomeFrame | ControlFrame>(message, isAnswer)) {
      if (frame.type === "control" && frame.name !== "refused") continue;
      const request = this.#take(frame.id);
      if (request === undefined) continue;
      if (frame.type === "control") {
        this.#hold(request);
        continue;
      }
      this.#absentSince = undefined;
      if (frame.type === "reply") request.resolve(frame.value);
      else request.reject(frame.value);
    }
  }

  /** `note` is the ids of a batch, as `1-8`, or the last id before a pulse, as `pulse-8`. */
  #unheard(note: string): void {
    const [first, last] = note.split("-");
    if (first === "pulse") return this.#abandon(Number(last), "its node is gone");
    for (const id of this.#inFlight.ids()) {
      if (id >= Number(first) && id <= Number(last)) this.#hold(this.#take(id)!);
    }
  }

  #hold(request: Request): void {
    request.id = 0;
    const now = Date.now();
    if (now - (this.#absentSince ??= now) >= GRACE) {
      const why = this.#link.isUp
        ? "no node answers for"
        : "there is no connection to NATS to reach";
      return this.#fail(request, `Cannot deliver "${request.name}": ${why} "${this.#service}"`);
    }
    this.#backlog.add(request);
    this.#retry ??= setTimeout(() => {
      this.#retry = undefined;
      const requests = [...this.#backlog].sort((a, b) => a.order - b.order);
      this.#backlog.clear();
      for (const one of requests) this.#backlog.add(one);
      this.#advance();
    }, RETRY);
  }

  /** The broker itself answers this if no node has the service, and then no reply can come. */
  #feelPulse(): void {
    this.#pulse = undefined;
    if (this.#inFlight.size === 0) return;
    const subject = this.#link.subjects.cancels(this.#service);
    this.#link.send(subject, undefined, `${this.#inbox}.pulse-${this.#sent}`);
    this.#pulse = setTimeout(() => this.#feelPulse(), PULSE);
  }

  /** Fails the calls up to `last`, which a node may have taken. */
  #abandon(last: number, why: string): void {
    this.#calls.flush();
    for (const id of this.#inFlight.ids().filter((id) => id <= last)) {
      const request = this.#take(id)!;
      const call = `"${request.name}" from "${this.#service}"`;
      this.#fail(request, `No answer to ${call}: ${why}. It may or may not have been handled`);
    }
    this.#advance();
  }

  #fail(request: Request, message: string): void {
    request.reject(new ServiceUnavailableError(this.#service, message));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const reason = new ServiceUnavailableError(this.#service, "The calling node has stopped");
    const inFlight = this.#inFlight.ids().map((id) => this.#inFlight.get(id)!);
    for (const one of [...this.#backlog, ...inFlight]) this.#giveUp(one, reason);
    clearTimeout(this.#retry);
    clearTimeout(this.#pulse);
    this.#unwatch();
    await this.#listener.end();
  }
}
