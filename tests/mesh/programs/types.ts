// Checked, never run: each @ts-expect-error line must be a compile error, and no other line.
import { Channel, type Context, Mesh, select, type Service, service, topic } from "@troupe/mesh";
import * as v from "valibot";

function expectType<T>(_value: T) {}

const placed = topic<{ id: number }>("order.placed");
const tick = topic("tick");
const mesh = new Mesh();

const store = service({
  name: "store",
  config: v.object({ path: v.string() }),
  async start(ctx) {
    expectType<string>(await Promise.resolve(ctx.config.path));
    // @ts-expect-error: not in the schema
    ctx.config.port;
    return {
      insert: (item: string) => item.length,
      count: () => Promise.resolve(1),
      list: (limit?: number) => [limit],
      version: 1,
    };
  },
});

const orders = service({
  name: "orders",
  needs: { db: store },
  start: (ctx) => ({
    async place(item: string) {
      const id = await ctx.deps.db.ask("insert", item, { timeout: 5 });
      await ctx.publish(placed, { id });
      await ctx.publish(tick);
      // @ts-expect-error: not among the needs
      ctx.deps.store;
      // @ts-expect-error: wrong message for the topic
      await ctx.publish(placed, { id: "1" });
      // @ts-expect-error: the message is missing
      await ctx.publish(placed);
      ctx.subscribe(placed, ({ id }, call) => expectType<[number, string]>([id, call.service]));
      expectType<number>(await (await ctx.add(store)).ask("count"));
      return id;
    },
  }),
  stop: (ctx) => ctx.deps.db.ask("count"),
});

const ref = mesh.ref(store);
expectType<number>(await ref.ask("count"));
expectType<number>(await mesh.ref(orders).ask("place", "tea"));
await ref.ask("list");
await ref.ask("count", undefined, { timeout: 1 });
await mesh.ref("by name").ask("anything", 1);
// @ts-expect-error: no such handler
await ref.ask("insrt", "tea");
// @ts-expect-error: not a handler
await ref.ask("version");
// @ts-expect-error: wrong message
await ref.ask("insert", 1);
// @ts-expect-error: the message is missing
await ref.tell("insert");
// @ts-expect-error: wrong message
ref.tryTell("insert", {});
// @ts-expect-error: wrong reply type
expectType<string>(await ref.ask("insert", "tea"));

const receipts = service({
  name: "receipts",
  subscribes: { send: placed, share: { topic: placed, group: "g" }, any: "order.>" },
  start: () => ({
    send: ({ id }) => expectType<number>(id),
    share: ({ id }: { id: number }) => id,
    any: (message: string) => message,
    other: (text: string) => text,
  }),
  onServiceFailed: ({ error }) => expectType<Error>(error),
});
expectType<string>(await mesh.ref(receipts).ask("other", "text"));
// @ts-expect-error: the subscribed handler is missing
service({ name: "a", subscribes: { send: placed }, start: () => ({ sned() {} }) });
// @ts-expect-error: the handler takes another type than the topic brings
service({ name: "a", subscribes: { send: placed }, start: () => ({ send(_: string) {} }) });
// @ts-expect-error: a misspelled field
service({ name: "a", need: { store } });

class Mailer implements Service {
  name = "mailer";
  needs = { store };
  start(ctx: Context<Mailer["needs"]>) {
    return { mail: (to: string) => ctx.deps.store.ask("insert", to) };
  }
}
expectType<number>(await mesh.ref(new Mailer()).ask("mail", "x"));
// @ts-expect-error: wrong message for a class's handler
await mesh.ref(new Mailer()).ask("mail", 1);
class Tally implements Service {
  name = "tally";
  start() {
    return this;
  }
  stop() {}
  add(n: number) {
    return n;
  }
}
expectType<number>(await mesh.ref(new Tally()).ask("add", 1));
// @ts-expect-error: the life cycle of a class that is its own handlers is no handler
await mesh.ref(new Tally()).ask("stop");
await mesh.add(store, orders, receipts, new Mailer(), new Mesh(), { name: "plain", run() {} });

mesh.events.on("dead letter", ({ reason }) => expectType<string>(reason));
// @ts-expect-error: no such event
mesh.events.on("service exploded", () => {});

const next = await select({ text: new Channel<string>(), count: new Channel<number>() });
if (next.key === "text") expectType<string>(next.value);
// @ts-expect-error: it may be either
expectType<string>(next.value);
expectType<number>((await select([new Channel<number>()])).value);

// An event of one's own has no hook: none would be bound.
declare module "../../../src/mesh/events.ts" {
  interface MeshEvents {
    "cache cleared": { keys: number };
  }
}
new Mesh().events.on("cache cleared", ({ keys }) => keys.toFixed());
// @ts-expect-error: there is no such hook
service({ name: "cache", onCacheCleared() {} });
