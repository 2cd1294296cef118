import {
  type HandlersOf,
  type LogRecord,
  Mesh,
  type Named,
  type PublishOptions,
  type Ref,
  type Service,
  type Subscription,
  type Topic,
} from "../../../../mod.ts";
import { nameOf } from "../../../bus/topic.ts";
import { forwardingHandlers, timeLeft } from "../../wire/mod.ts";
import type { Interest, Start } from "../protocol.ts";
import { OWN } from "./adapt.ts";
import type { Uplink } from "./uplink.ts";

/** The mesh around an isolated service. Only that service's children are really in it. */
export class GuestMesh extends Mesh {
  readonly #uplink: Uplink;
  /** The names that stand for services of the host's mesh. */
  readonly #remote: Set<string>;
  /** The subscriptions that the host feeds, by their keys. */
  readonly interests: Map<string, Subscription> = new Map();
  /** The guest's own mailbox for the service. */
  readonly inbox: Ref;

  constructor({ mesh, service, level }: Start, uplink: Uplink) {
    super({ name: mesh, shutdownTimeout: Infinity, log: { level } });
    this.#uplink = uplink;
    this.#remote = new Set([service]);
    this.inbox = super.ref(service);
    this.setLogHandler((record) => this.#forward(record));
    this.bridge({
      publish: ({ topic, message, meta }) =>
        uplink.call("publish", service, topic, message, { meta }) as Promise<void>,
      subscribe: (subscription) => this.#subscribe(subscription),
      unsubscribe: (subscription) => this.#unsubscribe(subscription),
    });
  }

  override ref<S extends Named | string>(service: S): Ref<HandlersOf<S>> {
    const local = super.ref(service);
    const isChild = !this.#remote.has(local.name) && this.service(local.name) !== undefined;
    return isChild ? local : this.#uplink.ref(local.name) as Ref<HandlersOf<S>>;
  }

  /** Every subscriber is the host's to feed, and a bridge is not told a publication's options. */
  override publish(
    topic: Topic | string,
    message?: unknown,
    options?: PublishOptions,
  ): Promise<void> {
    if (options === undefined) return super.publish(topic, message);
    const sent = this.#uplink.call(
      "publish",
      this.inbox.name,
      String(nameOf(topic)),
      message,
      options,
    );
    return sent as Promise<void>;
  }

  /** Adds the service, and a stand-in for each of its needs, which its children may need too. */
  addWithNeeds(service: Service): Promise<void> {
    const needs = new Set(Object.values(service.needs ?? {}).map(({ name }) => name));
    for (const name of needs) this.#remote.add(name);
    const standIns = [...needs].map((name): Service => ({
      name,
      concurrency: 1024,
      start: () =>
        forwardingHandlers((message, call) => {
          const { kind, handler, meta, signal } = call;
          const options = { meta, signal, timeout: timeLeft(call) };
          return this.#uplink.call(kind, name, handler, message, options);
        }),
    }));
    return this.add(...standIns, service);
  }

  /** The host's mesh logs the service's life and dead letters itself. */
  #forward(record: LogRecord): void {
    const { [OWN]: isOwn, ...fields } = record.fields;
    const isEcho = fields.mesh === this.name || this.#remote.has(fields.service as string) ||
      record.message === "dead letter";
    if (isOwn || !isEcho) this.#uplink.log({ ...record, fields });
  }

  #subscribe(subscription: Subscription): boolean {
    const { service, handler, topic, group, durable } = subscription;
    if (durable) return false;
    let count = 0;
    const keyFor = () => JSON.stringify([service, handler, topic, group, count]);
    while (this.interests.has(keyFor())) count++;
    this.interests.set(keyFor(), subscription);
    this.#uplink.say("subscribe", { key: keyFor(), topic, group } satisfies Interest);
    return true;
  }

  #unsubscribe(subscription: Subscription): void {
    const [key] = this.interests.entries().find(([, one]) => one === subscription) ?? [];
    if (key === undefined) return;
    this.interests.delete(key);
    this.#uplink.say("unsubscribe", { key });
  }
}
