import { type LogLevel, ServiceUnavailableError } from "../../../../mod.ts";
import { describe } from "../../../errors/to_error.ts";
import { type CallFrame, type ControlFrame, decodeFrames } from "../../wire/mod.ts";
import type { Gate } from "../link/gate.ts";
import type { Failure, Start } from "../protocol.ts";
import { adapt } from "./adapt.ts";
import { Deliveries, Delivery } from "./deliveries.ts";
import { findService } from "./find.ts";
import { GuestMesh } from "./guest_mesh.ts";
import type { Receiver } from "./port.ts";
import { Tasks } from "./tasks.ts";
import { Uplink } from "./uplink.ts";

/** One start of an isolated service, on its own side of the link. */
export class Guest implements Receiver {
  readonly #exported: Record<string, unknown>;
  readonly #gate: Gate;
  readonly #uplink = new Uplink();
  readonly #deliveries: Deliveries;
  // The host's first frame is `start`, which sets these.
  #name!: string;
  #mesh!: GuestMesh;
  #tasks!: Tasks;
  #isReady = false;
  #isStopping = false;

  constructor(exported: Record<string, unknown>, gate: Gate) {
    this.#exported = exported;
    this.#gate = gate;
    this.#deliveries = new Deliveries(this.#uplink, gate);
  }

  flush(): void {
    this.#uplink.outbox.flush();
  }

  receive(batch: Uint8Array): void {
    for (const frame of decodeFrames(batch)) {
      if ("service" in frame) this.#deliver(frame);
      else if (frame.type === "control") this.#obey(frame);
      else if (frame.type === "cancel") this.#deliveries.cancel(frame.id, frame.value);
      else this.#uplink.requests.settle(frame);
    }
  }

  #deliver(frame: CallFrame): void {
    // The host takes back what a closed gate has not let through.
    if (this.#gate.isClosed) return;
    const deliveries = this.#deliveries;
    const delivery = deliveries.accept(frame);
    const { interest, handler, topic, message, meta } = delivery;
    const subscription = interest === undefined ? undefined : this.#mesh.interests.get(interest);
    const lose = (error: Error) => deliveries.lose(delivery, "stopped", error);
    if (interest === undefined && this.#mesh.inbox.tryTell(handler, delivery)) return;
    if (subscription === undefined) {
      const problem = `Service "${this.#name}" no longer takes "${handler}"`;
      lose(new ServiceUnavailableError(this.#name, problem));
    } else if (subscription.service === this.#name) subscription.tell(topic!, delivery).catch(lose);
    else if (deliveries.begin(delivery)) {
      subscription.tell(topic!, message, { meta })
        .then(() => deliveries.answer(delivery, "reply", undefined), lose);
    }
  }

  async #obey({ id, name, value }: ControlFrame): Promise<void> {
    const { outbox } = this.#uplink;
    try {
      const result = await this.#perform(name, value);
      if (id !== 0) outbox.answer("reply", id, result);
    } catch (error) {
      if (id !== 0) outbox.answer("error", id, this.#uplink.portable(error));
    }
  }

  #perform(command: string, value: unknown): unknown {
    if (command === "start") return this.#start(value as Start);
    if (command === "level") return this.#mesh.setLogLevel(value as LogLevel);
    if (command === "health") return this.#mesh.checkHealth(this.#name);
    if (command === "quiesce") return this.#tasks.quiesce();
    if (command === "stop") return this.#stop();
  }

  async #start(start: Start): Promise<string[]> {
    const name = this.#name = start.service;
    const mesh = this.#mesh = new GuestMesh(start, this.#uplink);
    const tasks = this.#tasks = new Tasks(name, (error) => mesh.fail(name, error));
    const names: string[] = [];
    const surroundings = { tasks, names, deliveries: this.#deliveries, config: start.config };
    this.#watch();
    await mesh.addWithNeeds(adapt(findService(this.#exported, name), surroundings));
    // It is optional, so a failure shows in its state.
    await mesh.start();
    const { error } = mesh.service(name)!;
    if (error !== undefined && !this.#isReady) throw (await this.#stop(), error);
    return names;
  }

  async #stop(): Promise<Error[]> {
    this.#isStopping = true;
    await this.#mesh.stop().catch(() => {}); // Its errors come as events.
    return this.#tasks.errors.map((error) => this.#uplink.portable(error));
  }

  #watch(): void {
    const { events } = this.#mesh;
    const uplink = this.#uplink;
    events.on("service failed", ({ service, error }) => {
      if (service !== this.#name || !this.#isReady) return;
      const failure: Failure = { error: uplink.portable(error), begun: this.#gate.close() };
      uplink.say("failed", failure);
    });
    events.on("service state changed", ({ service, state }) => {
      if (service === this.#name && state === "running") this.#isReady = true;
      if (service === this.#name && state === "done") uplink.say("done");
    });
    events.on("service stopped", ({ errors }) => {
      this.#tasks.errors.push(...errors.map((error) => error.cause ?? error));
    });
    events.on("runtime shutdown", () => this.#isStopping || uplink.say("shutdown"));
    events.on("dead letter", (letter) => {
      const { message, reason, error } = letter;
      if (!(message instanceof Delivery)) uplink.deadLetter({ ...letter });
      else if (!this.#gate.isClosed) this.#deliveries.lose(message, reason, error);
    });
    addEventListener("unhandledrejection", (event) => this.#crash(event, event.reason));
    addEventListener("error", (event) => this.#crash(event, event.error));
  }

  /** After an error that nothing caught, a pending handler may well wait for ever. */
  #crash(event: Event, error: unknown): void {
    event.preventDefault();
    const wasStopping = this.#tasks.signal.aborted;
    this.#tasks.fail(error);
    if (wasStopping) return;
    const message = `Service "${this.#name}" failed before its handler finished: ${
      describe(error)
    }`;
    const cause = this.#uplink.portable(error);
    this.#deliveries.abandon(new ServiceUnavailableError(this.#name, message, { cause }));
  }
}
