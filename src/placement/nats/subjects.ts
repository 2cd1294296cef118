/** The NATS subjects of one application. Nodes of different releases depend on them. */
import { createHash } from "node:crypto";

const MAX_WORD = 64;

export function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 32);
}

/** Any name as one word of a subject, which no other name has. */
export function word(name: string): string {
  const escaped = name.replace(/[^A-Za-z0-9-]/g, (unit) => `_${unit.charCodeAt(0).toString(16)}_`);
  return escaped.length <= MAX_WORD ? escaped : `__${digest(escaped)}`;
}

export class Subjects {
  /** The application, as a word. */
  readonly app: string;
  /** This node. */
  readonly node: string = crypto.randomUUID().replaceAll("-", "").slice(-12);
  readonly #root: string;
  /** What every subject for answers begins with. */
  readonly inboxes: string;
  /** Who is there? Every node answers. */
  readonly nodes: string;
  /** Durable queues are announced here. */
  readonly announcements: string;
  #lastInbox = 0;

  constructor(app: string) {
    this.app = word(app);
    this.#root = `troupe.${this.app}`;
    this.inboxes = `${this.#root}.inbox.`;
    this.nodes = `${this.#root}.nodes`;
    this.announcements = `${this.#root}.queues`;
  }

  newInbox(): string {
    return `${this.inboxes}${this.node}.${++this.#lastInbox}`;
  }

  /** Calls, each for one of the nodes that are ready for them. */
  calls(service: string): string {
    return `${this.#root}.call.${word(service)}`;
  }

  /** Cancellations, for every node that has or had the service. */
  cancels(service: string): string {
    return `${this.#root}.cancel.${word(service)}`;
  }

  /** What the node `from`, or with `*` any node, publishes. */
  topic(from: string, topic: string): string {
    return `${this.#root}.topic.${from}.${topic}`;
  }

  /** The subjects that JetStream stores. */
  stored(kind: "queue" | "parked" | "failures", id: string): string {
    return `${this.#root}.${kind}.${id}`;
  }
}
