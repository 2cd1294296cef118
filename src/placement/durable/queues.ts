/** Which stored queues a topic's messages go to. */
import { Mesh, type Service, type Subscription, topicMatches } from "../../../mod.ts";
import { invalid } from "../../actor/checks.ts";
import { nameOf } from "../../bus/topic.ts";
import { checkName, spellOut } from "../../mesh/check_service.ts";

/** The stored messages of one handler, or of one group. Replicas share it. */
export interface Queue {
  /** Its lasting identity: `["handler", service, handler]` or `["group", group, topic]` in JSON. */
  readonly key: string;
  readonly topic: string;
  readonly group?: string;
}

type Subscribed = Pick<Subscription, "service" | "handler" | "topic" | "group">;

/** How many topics' queues are remembered. */
const MAX_ROUTES = 4096;

export function queueOf({ service, handler, topic, group }: Subscribed): Queue {
  // The members of a group may have different patterns, and each must get only what fits its own.
  const key = group === undefined ? ["handler", service, handler] : ["group", group, topic];
  return { key: JSON.stringify(key), topic, group };
}

export function describeQueue({ key, group }: Queue): string {
  const [, service, handler] = JSON.parse(key);
  return group === undefined ? `"${handler}" of "${service}"` : `the group "${group}"`;
}

/** Throws unless an option is a list of definitions. */
export function checkServices(what: string, services: unknown): void {
  if (!Array.isArray(services)) throw invalid(what, "an array of services", services);
  for (const one of services) checkName(`${what}: the name of each service`, one?.name);
}

/** The queues of the durable subscriptions in some definitions. */
export function declaredQueues(services: readonly Service[]): Queue[] {
  const flat = services.flatMap((one) =>
    one instanceof Mesh ? one.services().map(({ definition }) => definition) : one
  );
  return flat.flatMap(({ name, subscribes = {} }) =>
    Object.entries(subscribes).flatMap(([handler, value]) => {
      const { topic, group, durable } = spellOut(value);
      return durable ? queueOf({ service: name, handler, topic: nameOf(topic), group }) : [];
    })
  );
}

/** The queues that a publisher knows of, by where it learnt of them. */
export class Routes {
  readonly #sources = { local: [] as Queue[], declared: [] as Queue[], discovered: [] as Queue[] };
  readonly #byTopic = new Map<string, readonly Queue[]>();

  /** Whether this process subscribes durably, or was told of one that does. */
  get areExpected(): boolean {
    return this.#sources.local.length + this.#sources.declared.length > 0;
  }

  get local(): readonly Queue[] {
    return this.#sources.local;
  }

  get all(): Queue[] {
    return Object.values(this.#sources).flat();
  }

  set(source: "local" | "declared" | "discovered", queues: Queue[]): void {
    this.#sources[source] = queues;
    this.#byTopic.clear();
  }

  /** One queue for each handler, and one for each group, that gets what is published on `topic`. */
  match(topic: string): readonly Queue[] {
    let queues = this.#byTopic.get(topic);
    if (queues !== undefined) return queues;
    const fitting = this.all.filter((queue) => topicMatches(queue.topic, topic));
    const shares = Map.groupBy(
      fitting,
      ({ key, group }) => group === undefined ? key : ` ${group}`,
    );
    queues = [...shares.values()].map(([first]) => first);
    if (this.#byTopic.size === MAX_ROUTES) this.#byTopic.clear();
    this.#byTopic.set(topic, queues);
    return queues;
  }
}
