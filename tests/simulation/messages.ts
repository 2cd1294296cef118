/** The invariants of messages: each is followed from its sender to its end. */
import { AskTimeoutError, topicMatches } from "../../mod.ts";
import { lineOf } from "./cast.ts";

export class Messages {
  /** Every message; its index is what is sent. */
  all = [];
  #world;
  /** For each sender and receiver, the last message that was handled. */
  #last = new Map();
  #isSending = false;

  constructor(world) {
    this.#world = world;
    world.mesh.events.on("dead letter", ({ message, service, handler, reason, error }) => {
      if (handler === undefined) return void (this.all[message].wasTooLate = true);
      const delivery = this.#delivery(this.all[message], service, handler);
      world.expect(!delivery.lost, "accounting", `#${message} is a dead letter twice`);
      const endedAsGivenUp = delivery.endedAt === Date.now() &&
        /before its handler/.test(error.message);
      // A simulated fault may stand between the mailbox and the handler, or behind the handler.
      const fits = reason === "handler failed"
        ? delivery.threw || error.message === "simulated crash"
        : reason === "stopped"
        ? !delivery.ended || world.plan.faults || endedAsGivenUp
        : !delivery.begun;
      world.expect(fits, "accounting", `#${message} was handled, and is a dead letter: ${reason}`);
      delivery.lost = reason;
    });
  }

  #delivery({ deliveries }, service, handler) {
    const key = `${service} ${handler}`;
    return deliveries.get(key) ?? deliveries.set(key, { key }).get(key);
  }

  /** Sends one message, and gives a promise that resolves when the sender's wait is over. */
  send(spec, role, from) {
    const { mesh, sleep, lives, info, expect } = this.#world;
    const { kind, timeout, cancel } = spec;
    const id = this.all.length;
    const life = info(role)?.state === "running" ? lives.open(role) : undefined;
    const message = { id, spec, kind, role, from, life, deliveries: new Map() };
    const options = { timeout };
    const sent = Date.now();
    this.all.push(message);
    if (cancel !== undefined && kind !== "publish") {
      const controller = new AbortController();
      sleep(cancel).then(() => controller.abort("cancelled"));
      options.signal = controller.signal;
    }
    const settle = (outcome) => (value) => {
      const waited = Date.now() - sent;
      message.outcome = outcome;
      expect(waited <= (timeout ?? 30_000), "settling", `#${id} outlasted its time-out`);
      expect(!options.signal || waited <= cancel, "settling", `#${id} outlasted its signal`);
      const isEarly = value instanceof AskTimeoutError && waited < (timeout ?? 30_000);
      expect(!isEarly, "settling", `#${id} timed out early`);
      if (kind === "ask" && outcome === "ok") {
        expect(value === id, "settling", `#${id}: wrong reply`);
      }
    };
    const wasSending = this.#isSending;
    this.#isSending = true;
    try {
      if (kind === "publish") {
        const topic = spec.target % 2 ? "t.b" : "t.a";
        message.audience = this.#audience(topic);
        return (from?.ctx ?? mesh).publish(topic, id, options).then(settle("ok"), settle("error"));
      }
      this.#world.note(`${kind} ${role.name} #${id}`, from?.role.name);
      const ref = from?.ctx.deps[role.name] ?? mesh.ref(role.name);
      if (kind === "tryTell") return settle(ref.tryTell("work", id) ? "ok" : "error")();
      return ref[kind]("work", id, options).then(settle("ok"), settle("error"));
    } finally {
      this.#isSending = wasSending;
    }
  }

  /** The subscriptions to a topic, by group. One that is on its way out may or may not be fed. */
  #audience(topic) {
    const { roles, info, lives } = this.#world;
    const subscriptions = roles.filter((role) => !role.isMesh && info(role)).flatMap((role) => {
      const life = lives.open(role);
      const made = life?.script.subscribe;
      const isSure = !lineOf(role).some((one) => one.isLeaving);
      return [
        ...role.subscribes && !role.bare
          ? [{ ...role.subscribes, key: `${role.name} heard`, isSure }]
          : [],
        ...made ? [{ ...made, key: `${role.name} ${made.topic}`, isSure: !life.isAborted }] : [],
      ];
    }).filter((one) => topicMatches(one.topic, topic));
    return [...Map.groupBy(subscriptions, (one) => one.group ?? one.key).values()];
  }

  /** Notes that a handler has begun. */
  begin(id, call, life) {
    const { expect, info } = this.#world;
    const message = this.all[id];
    const { name, concurrency = 1 } = life.role;
    const delivery = this.#delivery(message, name, call.handler);
    expect(
      !delivery.begun && !delivery.lost,
      "accounting",
      `#${id} reaches ${name} once too often`,
    );
    expect(
      !call.signal.aborted && message.outcome !== "error",
      "accounting",
      `#${id} was given up`,
    );
    expect(!this.#isSending, "order", `#${id} is handled within a sender's call`);
    expect(
      life.wasRunning && !life.stops && !life.isOver,
      "start",
      `${name} handles #${id} while down`,
    );
    expect(++life.handlers <= concurrency, "limits", `${name} runs too many handlers`);
    const { queued, capacity } = info(life.role).mailbox;
    expect(queued <= capacity, "limits", `${name} has ${queued} queued`);
    const pair = `${message.from?.role.name} ${name}`;
    expect(
      !(this.#last.get(pair) > id),
      "order",
      `#${id} is handled after #${this.#last.get(pair)}`,
    );
    this.#last.set(pair, id);
    delivery.begun = true;
    return delivery;
  }

  checkAll() {
    const { expect } = this.#world;
    for (const { id, kind, outcome, deliveries, audience, wasTooLate, life } of this.all) {
      const all = [...deliveries.values()];
      const holds = (fact, what) => expect(fact, "accounting", `${kind} #${id} ${what}`);
      expect(outcome, "settling", `${kind} #${id} never settled`);
      if (kind === "ask") {
        holds(!all[0]?.lost, "is a dead letter");
        holds(outcome !== "ok" || all[0]?.ended, "has a reply, but was not handled");
        continue;
      }
      for (const { ended, threw, lost } of all) holds(lost || (ended && !threw), "was dropped");
      if (kind !== "publish") {
        holds(
          all.length === (outcome === "ok" ? 1 : 0),
          `gave ${outcome}, and had ${all.length} ends`,
        );
        // What a running service has accepted is lost only by a failure, a restart or a deadline.
        const isSound = life && !life.hasFailed && !life.wasRestarted && !life.timedOut &&
          !life.failedLate;
        holds(!isSound || all[0]?.lost !== "stopped", "was lost in a clean stop");
        continue;
      }
      holds(outcome !== "error", "was refused");
      let expected = 0;
      for (const members of wasTooLate ? [] : audience) {
        const count = members.filter(({ key }) => deliveries.has(key)).length;
        const least = members.some(({ isSure }) => isSure) ? 1 : 0;
        holds(
          count >= least && count <= 1,
          `had ${count} ends at ${members.map(({ key }) => key)}`,
        );
        expected += count;
      }
      holds(all.length === expected, "reached someone who had not subscribed");
    }
  }
}
