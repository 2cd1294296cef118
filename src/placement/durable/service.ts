/** The service "durable", and its bridge, over either store. */
import type { Bridge, Context, Mesh, Publication, Service, Subscription } from "../../../mod.ts";
import { pause, within } from "../../actor/timing.ts";
import { Feeder } from "./feeder.ts";
import type { Limits } from "./limits.ts";
import { declaredQueues, Routes } from "./queues.ts";
import { peek, type Store, toBody } from "./store.ts";
import { Trials } from "./trials.ts";

/** A message whose handler failed too often, as `parked` of the service "durable" lists it. */
export interface ParkedMessage {
  /** What `replay` takes. */
  readonly id: string;
  /** The subscriber. */
  readonly service: string;
  /** Its handler. */
  readonly handler: string;
  /** The topic on which it was published. */
  readonly topic: string;
  /** The message itself. */
  readonly message: unknown;
  /** The message of the last error. */
  readonly error: string;
  /** How many attempts failed. */
  readonly attempts: number;
  /** When it was parked, in ISO 8601. */
  readonly time: string;
}

/** The most messages, and bytes, of one listing. */
const MAX_LISTED = 1000;
const MAX_LISTED_BYTES = 32 * 1024 * 1024;

/** Stores what is published, and runs a {@linkcode Feeder} for each durable subscription. */
export class Durables implements Bridge {
  readonly #mesh: Mesh;
  readonly #store: Store;
  readonly #limits: Limits;
  readonly #routes = new Routes();
  readonly #feeders = new Map<Subscription, Feeder>();
  /** Feeders whose subscription has ended, and whose last messages are still being handled. */
  readonly #leaving = new Set<Feeder>();
  #ctx: Context | undefined = undefined;
  /** How much longer a stop may spend on handing messages over, in all, in ms. */
  #handOverLeft = 0;
  /** How often the hand-over that is under way has been told to look again; 0 if there is none. */
  #looks = 0;
  readonly #trials = new Trials();

  constructor(mesh: Mesh, store: Store, limits: Limits, known: readonly Service[]) {
    this.#mesh = mesh;
    this.#store = store;
    this.#limits = limits;
    this.#routes.set("declared", declaredQueues(known));
  }

  readonly service: Service = {
    name: "durable",
    infrastructure: true,
    after: ["cluster"],
    concurrency: 16,
    // A broker may be away for any time, and the store says so in the log.
    startTimeout: Infinity,
    start: (ctx) => this.#start(ctx),
    onRuntimeShutdown: () => this.#holdTheStop(),
    onServiceStateChanged: ({ service, state }) => {
      for (const feeder of this.#feeders.values()) {
        if (feeder.subscription.service !== service) continue;
        if (state !== "running") feeder.interrupt();
        else if (this.#ctx) feeder.resume();
      }
    },
  };

  publish(publication: Publication): void | Promise<void> {
    const queues = this.#routes.match(publication.topic);
    if (queues.length === 0) return;
    const body = toBody(publication, this.#store.limit);
    const storing = this.#store.append(queues, body, `the message on "${publication.topic}"`);
    if (storing) return storing.then(() => this.#holdTheStop());
    this.#holdTheStop();
  }

  subscribe(subscription: Subscription): boolean {
    if (!subscription.durable) return false;
    const feeder = new Feeder(this.#mesh, this.#store, this.#limits, this.#trials, subscription);
    this.#feeders.set(subscription, feeder);
    this.#noteFeeders();
    return true;
  }

  unsubscribe(subscription: Subscription): void {
    const feeder = this.#feeders.get(subscription);
    if (feeder === undefined) return;
    this.#feeders.delete(subscription);
    this.#noteFeeders();
    feeder.interrupt();
    this.#leaving.add(feeder);
    feeder.settled().then(() => this.#leaving.delete(feeder));
  }

  #noteFeeders(): void {
    this.#routes.set("local", [...this.#feeders.values()].map(({ queue }) => queue));
  }

  async #start(ctx: Context): Promise<object> {
    await this.#store.open(ctx, this.#routes);
    const everyone = () => [...this.#feeders.values(), ...this.#leaving];
    ctx.defer(async () => {
      this.#ctx = undefined;
      this.#looks = 0;
      for (const feeder of everyone()) feeder.suspend();
      await within(2000, Promise.all(everyone().map((feeder) => feeder.settled())));
    });
    ctx.every(this.#limits.lease / 4, () => everyone().forEach((feeder) => feeder.renew()));
    this.#ctx = ctx;
    this.#handOverLeft = this.#limits.handOverTimeout;
    for (const feeder of this.#feeders.values()) feeder.resume();
    return {
      parked: () => this.#parked(),
      replay: (id: unknown) => /^[1-9]\d{0,14}$/.test(String(id)) && this.#store.replay(Number(id)),
      handOver: () => this.#handOver(ctx.signal),
    };
  }

  async #parked(): Promise<ParkedMessage[]> {
    const listed: ParkedMessage[] = [];
    let bytes = 0;
    for await (const { body, ...parking } of this.#store.parked()) {
      listed.push({ ...parking, ...peek(body) });
      if (listed.length === MAX_LISTED || (bytes += body.length) > MAX_LISTED_BYTES) break;
    }
    return listed;
  }

  /**
   * The mesh stops its subscribers once every mailbox is idle. A message of our own, which is being
   * handled for as long as stored ones are due, puts that moment off.
   */
  #holdTheStop(): void {
    if (this.#mesh.state !== "stopping" || !this.#ctx || this.#feeders.size === 0) return;
    if (this.#looks === 0 && !this.#ctx.self.tryTell("handOver")) return;
    this.#looks++;
    if (this.#handOverLeft > 0) { for (const feeder of this.#feeders.values()) feeder.resume(); }
  }

  async #handOver(signal: AbortSignal): Promise<void> {
    if (this.#looks === 0) return;
    const end = Date.now() + this.#handOverLeft;
    while (end > Date.now() && !signal.aborted) {
      const looks = this.#looks;
      const all = Promise.all([...this.#feeders.values()].map((feeder) => feeder.isCaughtUp()));
      const isDone = await within(end - Date.now(), all, signal) && (await all).every(Boolean);
      if (isDone && looks === this.#looks) break;
      await pause(5, signal);
    }
    this.#handOverLeft = end - Date.now();
    this.#looks = 0;
    for (const feeder of this.#feeders.values()) feeder.suspend();
  }
}
