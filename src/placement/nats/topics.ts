import type { Msg } from "@nats-io/transport-node";
import { type Bridge, type Publication, type Subscription, topicMatches } from "../../../mod.ts";
import { checkPublishable } from "../../bus/topic.ts";
import { type CallFrame, type Frame, MalformedError, Outbox } from "../wire/mod.ts";
import type { Link, Listener } from "./link.ts";
import { word } from "./subjects.ts";

/** The most bytes that wait for room in mailboxes. Further messages that find none are dropped. */
const MAX_WAITING_BYTES = 64 * 1024 * 1024;

/** The subscribers to one pattern that are in no group. They share one NATS subscription. */
interface Audience {
  readonly members: Set<Subscription>;
  listener: Listener | undefined;
}

const isPublication = ({ type }: Frame) => type === "publish";

/**
 * Carries topics between nodes. The bus feeds local subscribers with what is published here, except
 * the members of groups: NATS picks one of those among all nodes.
 */
export class Topics implements Bridge {
  readonly #link: Link;
  readonly #stateOf: (service: string) => string | undefined;
  readonly #audiences = new Map<string, Audience>();
  /** The members of groups, each with its listener while it is in the NATS queue group. */
  readonly #members = new Map<Subscription, Listener | undefined>();
  readonly #outbox = new Outbox((batch) => this.#batch = batch, { frames: 1 });
  #batch: Uint8Array = new Uint8Array();
  #waitingBytes = 0;
  #turn = 0;
  #isListening = false;
  #isSharing = false;

  constructor(link: Link, stateOf: (service: string) => string | undefined) {
    this.#link = link;
    this.#stateOf = stateOf;
  }

  publish({ topic, message, meta, from = "" }: Publication): Promise<void> {
    const link = this.#link;
    const chosen = this.#chooseHere(topic);
    const extra = chosen.length > 0 ? chosen.map(({ group }) => group) : undefined;
    this.#outbox.limit = link.limit;
    this.#outbox.push({ type: "publish", id: 0, service: from, name: topic, message, meta, extra });
    const sent = link.confirmed(`publish on "${topic}"`, this.#batch.length, (connection) => {
      connection.publish(link.subjects.topic(link.subjects.node, topic), this.#batch);
      return link.flush();
    });
    if (chosen.length === 0) return sent;
    const told = chosen.map((member) => member.tell(topic, message, { meta }));
    return Promise.all([sent, ...told]).then(() => {});
  }

  /**
   * A member that is starting, or whose node is stopping, is not in the queue group, which may then
   * be empty. So it gets this node's messages directly, and the other members are told to pass.
   */
  #chooseHere(topic: string): Subscription[] {
    if (this.#members.size === 0) return [];
    const fitting = [...this.#members.keys()].filter((member) =>
      topicMatches(member.topic, topic) && !this.#isGone(member)
    );
    const turn = this.#turn++;
    return [...Map.groupBy(fitting, ({ group }) => group).values()]
      .filter((members) => members.every((member) => !this.#members.get(member)))
      .map((members) => members[turn % members.length]);
  }

  #isGone({ service }: Subscription): boolean {
    return ["stopping", "stopped", "done", "failed"].includes(this.#stateOf(service) ?? "stopped");
  }

  subscribe(subscription: Subscription): boolean {
    const { topic, group, durable } = subscription;
    if (durable) return false;
    if (group !== undefined) {
      this.#members.set(subscription, undefined);
      this.#seat(subscription);
      return true;
    }
    const audience = this.#audiences.get(topic) ?? { members: new Set(), listener: undefined };
    this.#audiences.set(topic, audience);
    audience.members.add(subscription);
    this.#attend(topic, audience);
    return false;
  }

  unsubscribe(subscription: Subscription): void {
    this.#members.get(subscription)?.end();
    this.#members.delete(subscription);
    const audience = this.#audiences.get(subscription.topic);
    if (!audience?.members.delete(subscription) || audience.members.size > 0) return;
    audience.listener?.end();
    this.#audiences.delete(subscription.topic);
  }

  /** Begins to hear other nodes. */
  open(): void {
    this.#isListening = this.#isSharing = true;
    for (const [topic, audience] of this.#audiences) this.#attend(topic, audience);
    for (const member of this.#members.keys()) this.#seat(member);
  }

  /** Leaves every queue group, and resolves once what was on its way is in the mailboxes. */
  leaveGroups(): Promise<unknown> {
    this.#isSharing = false;
    return Promise.all([...this.#members.keys()].map((member) => this.#seat(member)));
  }

  /** Stops hearing other nodes. */
  close(): Promise<unknown> {
    this.#isListening = false;
    const ends: unknown[] = [this.leaveGroups()];
    for (const audience of this.#audiences.values()) {
      ends.push(audience.listener?.end());
      audience.listener = undefined;
    }
    return Promise.all(ends);
  }

  /** Follows a change of a service's state. */
  review(service: string): void {
    for (const member of this.#members.keys()) if (member.service === service) this.#seat(member);
  }

  #attend(topic: string, audience: Audience): void {
    if (!this.#isListening) return;
    const { subjects } = this.#link;
    const own = subjects.topic(subjects.node, "");
    audience.listener ??= this.#link.listen(subjects.topic("*", topic), (message) => {
      if (!message.subject.startsWith(own)) this.#hear(message, topic, audience.members);
    });
  }

  /** A member is in its queue group from when it runs, and across restarts, until it stops. */
  #seat(member: Subscription): Promise<unknown> | undefined {
    const listener = this.#members.get(member);
    if (!this.#isSharing || this.#isGone(member)) {
      this.#members.set(member, undefined);
      return listener?.end();
    }
    if (listener || this.#stateOf(member.service) !== "running") return;
    const subject = this.#link.subjects.topic("*", member.topic);
    const hear = (message: Msg) => this.#hear(message, member.topic, [member]);
    this.#members.set(member, this.#link.listen(subject, hear, word(member.group!)));
  }

  #hear(received: Msg, pattern: string, subscribers: Iterable<Subscription>): void {
    const frames = this.#link.frames<CallFrame>(received, isPublication);
    const size = Math.ceil(received.data.length / frames.length);
    for (const { name, message, meta, extra } of frames) {
      checkPublishable(name);
      if (!topicMatches(pattern, name)) throw new MalformedError("its topic is not its subject's");
      for (const subscriber of subscribers) {
        if (Array.isArray(extra) && extra.includes(subscriber.group ?? null)) continue;
        const timeout = this.#waitingBytes < MAX_WAITING_BYTES ? undefined : 0;
        this.#waitingBytes += size;
        // It never rejects: a message that is turned down becomes a dead letter.
        subscriber.tell(name, message, { meta, timeout }).then(() => this.#waitingBytes -= size);
      }
    }
  }
}
