import type { Meta } from "../actor/call.ts";
import { checkMethods } from "../actor/checks.ts";
import type { Post } from "../actor/post.ts";
import { checkCallOptions } from "../actor/ref.ts";
import { RESOLVED } from "../actor/timing.ts";
import type { Bridge, PublishOptions } from "./bridge.ts";
import { Route } from "./route.ts";
import type { Subscriber } from "./subscriber.ts";
import { checkPublishable, isWild, matches } from "./topic.ts";

/** How many topics' routes are remembered. */
const MAX_ROUTES = 4096;
/** The key under which subscribers with a wildcard are kept; it is no topic's name. */
const WILD = "*";

/** Delivers what is published to the mailboxes of subscribers. */
export class Bus {
  readonly #post: Post;
  readonly #subscribers = new Map<string, Set<Subscriber>>();
  readonly #routes = new Map<string, readonly Route[]>();
  #routesMade = 0;
  #bridges: readonly Bridge[] = [];

  constructor(post: Post) {
    this.#post = post;
  }

  get hasBridges(): boolean {
    return this.#bridges.length > 0;
  }

  subscribe(subscriber: Subscriber): void {
    const key = keyOf(subscriber);
    this.#subscribers.set(key, (this.#subscribers.get(key) ?? new Set()).add(subscriber));
    this.#routes.clear();
    for (const bridge of this.#bridges) offer(subscriber, bridge);
  }

  unsubscribe(subscriber: Subscriber): void {
    const key = keyOf(subscriber);
    const peers = this.#subscribers.get(key);
    if (!peers?.delete(subscriber)) return;
    if (peers.size === 0) this.#subscribers.delete(key);
    this.#routes.clear();
    for (const bridge of this.#bridges) {
      bridge.unsubscribe?.(subscriber);
      if (bridge === subscriber.feeder) break;
    }
    subscriber.feeder = undefined;
  }

  bridge(bridge: Bridge): () => void {
    checkMethods("A bridge", bridge, ["publish", "subscribe", "unsubscribe"]);
    const everyone = () => [...this.#subscribers.values()].flatMap((peers) => [...peers]);
    this.#bridges = [...this.#bridges, bridge];
    for (const subscriber of everyone()) offer(subscriber, bridge);
    this.#routes.clear();
    return () => {
      const later = this.#bridges.slice(this.#bridges.indexOf(bridge) + 1);
      this.#bridges = this.#bridges.filter((other) => other !== bridge);
      for (const subscriber of everyone().filter(({ feeder }) => feeder === bridge)) {
        subscriber.feeder = undefined;
        for (const other of later) offer(subscriber, other);
      }
      this.#routes.clear();
    };
  }

  publish(
    topic: string,
    message: unknown,
    options: PublishOptions | undefined,
    from: string | undefined,
  ): Promise<void> {
    try {
      if (options !== undefined) checkCallOptions(options);
      const routes = this.#routes.get(topic) ?? this.#route(topic);
      for (let index = 0; index < routes.length; index++) routes[index].check(message);
      const meta = this.#post.pipeline.stamp(options?.meta);
      let waits = this.#bridges.length === 0 || options?.local
        ? undefined
        : this.#cross(topic, message, meta, from);
      for (let index = 0; index < routes.length; index++) {
        const subscriber = routes[index].pick();
        const room = subscriber.mailbox.tell(subscriber.wrap(topic, message, meta), options);
        if (room !== RESOLVED) (waits ??= []).push(room);
      }
      if (waits === undefined) return routes.length > 0 ? RESOLVED : this.#post.pace() ?? RESOLVED;
      return waits.length === 1 ? waits[0] : Promise.all(waits).then(() => {});
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #cross(
    topic: string,
    message: unknown,
    meta: Meta | undefined,
    from: string | undefined,
  ): Promise<void>[] | undefined {
    let waits: Promise<void>[] | undefined;
    try {
      for (const bridge of this.#bridges) {
        const wait = bridge.publish?.({ topic, message, meta, from });
        if (wait) (waits ??= []).push(wait);
      }
    } catch (error) {
      Promise.allSettled(waits ?? []); // The publisher hears of this error instead of theirs.
      throw error;
    }
    return waits;
  }

  #route(topic: string): readonly Route[] {
    checkPublishable(topic);
    const wild = [...this.#subscribers.get(WILD) ?? []].filter((one) => matches(one.topic, topic));
    const fed = [...this.#subscribers.get(topic) ?? [], ...wild].filter((one) => !one.feeder);
    const groups = Map.groupBy(fed, (subscriber) => subscriber.group ?? subscriber);
    // Each new route starts at another member, so that ever-new topics are shared out too.
    const turn = this.#routesMade++;
    const routes = [...groups.values()].map((members) => new Route(members, turn));
    if (this.#routes.size === MAX_ROUTES) this.#routes.clear();
    this.#routes.set(topic, routes);
    return routes;
  }
}

function keyOf({ topic }: Subscriber): string {
  return isWild(topic) ? WILD : topic;
}

function offer(subscriber: Subscriber, bridge: Bridge): void {
  if (!subscriber.feeder && bridge.subscribe?.(subscriber) === true) subscriber.feeder = bridge;
}
