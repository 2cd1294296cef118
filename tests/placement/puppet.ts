/** The services that the contract places. Everything about them is seen through messages. */
import { type Call, service, topic } from "../../mod.ts";
import { wrap } from "../../src/errors/mod.ts";

export const noted = topic("puppet.noted");
export const news = topic("news.*");
export const jobs = topic("jobs");

export class OutOfStock extends RangeError {
  override name = "OutOfStock";
  sku = "A-1";
}

/** Always beside the test, which reads `seen` and opens `gates`. */
export function makeWitness() {
  const seen = [];
  const gates = new Map();
  const gate = (name) => gates.get(name) ?? gates.set(name, Promise.withResolvers()).get(name);
  const definition = service({
    name: "witness",
    concurrency: 100,
    start: () => ({
      see: (what) => void seen.push(what),
      meta: (_, call: Call) => call.meta,
      refuse() {
        throw new OutOfStock("none left");
      },
      async pass(name, call: Call) {
        seen.push(`at ${name}`);
        call.signal.addEventListener("abort", () => seen.push(`gave up ${name}`));
        await gate(name).promise;
      },
    }),
  });
  return { definition, seen, open: (name) => gate(name).resolve() };
}

const witness = { name: "witness" };

function start(ctx) {
  const { witness } = ctx.deps;
  const list = [];
  let running = 0;
  let most = 0;
  return {
    echo: (message) => message,
    push: (item) => void list.push(item),
    list: () => list,
    call: (_, { kind, service, handler, meta, deadline }: Call) => (
      { kind, service, handler, meta, deadline }
    ),
    note: (message, { kind, topic }: Call) => witness.ask("see", { message, kind, topic }),
    work: (message) => witness.ask("see", `${ctx.name} ${message}`),
    async hold(gate) {
      most = Math.max(most, ++running);
      await witness.ask("pass", gate);
      running--;
      return gate;
    },
    most: () => most,
    async untilAborted(_, { signal }: Call) {
      const aborted = new Promise((resolve) => signal.addEventListener("abort", resolve));
      await witness.ask("see", "waiting");
      await aborted;
      await witness.ask("see", `aborted: ${signal.reason.message}`);
    },
    fail(message) {
      throw new Error(message);
    },
    throwValue(value) {
      throw value;
    },
    reserve() {
      throw wrap(new OutOfStock("none left"), "reserve");
    },
    unsendable: () => ({ reply: () => {} }),
    onward: ({ handler, message, timeout }) => witness.ask(handler, message, { timeout }),
    announce: (message) => ctx.publish(noted, message),
    announceWith: ([message, options]) => ctx.publish(noted, message, options),
    log: (fields) => ctx.log.warn("from the puppet", fields),
    async trace() {
      ctx.log.warn("traced");
      return await witness.ask("meta");
    },
  };
}

export const puppet = service({
  name: "puppet",
  needs: { witness },
  subscribes: { note: news, work: { topic: jobs, group: "workers" } },
  restart: { max: 100, backoff: 0 },
  start,
  stop: (ctx) => ctx.deps.witness.ask("see", "stopped"),
});

export const narrow = service({
  name: "narrow",
  needs: { witness },
  mailbox: { capacity: 2 },
  start,
});

export const picky = service({
  name: "picky",
  needs: { witness },
  mailbox: { capacity: 2, overflow: "reject" },
  start,
});

export const wide = service({ name: "wide", needs: { witness }, concurrency: 3, start });
