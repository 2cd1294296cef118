import assert from "node:assert/strict";
import { Mesh } from "@troupe/mesh";
import { VirtualTime } from "@troupe/mesh/testing";
import {
  crash,
  meshOf,
  never,
  puppet,
  settle,
  sleep,
  started,
  states,
  watch,
} from "../support/mesh.ts";

const boom = () => Promise.reject(new Error("boom"));
const AT_ONCE = { on: "failure", backoff: 0 };

/** The ways in which the first start of a service can end. */
const ENDINGS = {
  "run returns": { run() {} },
  "run throws": { run: boom },
  "a task throws": { start: (ctx) => ctx.spawn(() => assert.fail("boom")) },
  "a periodic task throws": { start: (ctx) => void ctx.every(1, boom) },
  "a told handler throws": { start: (ctx) => (ctx.self.tell("h"), { h: boom }) },
  "a subscribed handler throws": {
    start: (ctx) => void (ctx.subscribe("t", boom), ctx.publish("t")),
  },
  "start throws": { start: boom },
  "ready throws": { ready: boom },
  "start times out": { start: never },
};

for (const on of [undefined, "failure", "always"]) {
  for (const [ending, first] of Object.entries(ENDINGS)) {
    Deno.test(`restart ${on ?? "never"}, and ${ending}`, async () => {
      using clock = new VirtualTime();
      let starts = 0;
      await using mesh = await meshOf([{
        name: "a",
        optional: true,
        startTimeout: 5,
        restart: on && { on },
        start: (ctx) => ++starts === 1 ? first.start?.(ctx) : { ping() {} },
        ready: (ctx) => starts === 1 && first.ready ? first.ready(ctx) : true,
        run: (ctx) => starts === 1 && first.run ? first.run(ctx) : ctx.subscribe("stay", () => {}),
      }]);
      const starting = mesh.start();
      await clock.advance(1000);
      await starting;
      const isFailure = ending !== "run returns";
      const restarts = on === "always" || (on === "failure" && isFailure) ? 1 : 0;
      const info = mesh.service("a");
      assert.deepEqual(
        [info.state, info.restarts, info.failures, starts],
        [restarts ? "running" : isFailure ? "failed" : "done", restarts, +isFailure, restarts + 1],
      );
    });
  }
}

Deno.test("a restart begins clean, and keeps the mailbox and the Ref", async () => {
  await using mesh = await started([{
    name: "counter",
    restart: AT_ONCE,
    start() {
      let count = 0;
      return { add: () => ++count, boom };
    },
  }]);
  const ref = mesh.ref("counter");
  const sends = [ref.ask("add"), ref.ask("add"), ref.tell("boom", "poison"), ref.ask("add")];
  assert.deepEqual(await Promise.all(sends), [1, 2, undefined, 1]);
  assert.deepEqual(mesh.letters.map((l) => [l.message, l.reason]), [["poison", "handler failed"]]);
});

Deno.test("backoff grows to its limit; when the budget is spent, run() rejects", async () => {
  using clock = new VirtualTime();
  const [at, log] = [[], []];
  const cause = new Error("boom");
  const mesh = await meshOf([puppet("other", log), {
    name: "a",
    restart: { max: 4, backoff: { initial: 100, max: 500, jitter: 0 } },
    run: () => (at.push(clock.elapsed), Promise.reject(cause)),
  }]);
  const running = watch(mesh.run());
  await clock.advance(5000);
  assert.deepEqual(at, [0, 100, 300, 700, 1200]);
  assert.deepEqual([running.value.service, running.value.cause], ["a", cause]);
  assert.deepEqual([log, states(mesh)], [["+other", "-other"], { other: "stopped", a: "failed" }]);
});

Deno.test("restarts outside the window don't count, and waits are jittered", async () => {
  using clock = new VirtualTime();
  await using mesh = await started([puppet("a", [], { restart: { max: 1, within: 1000 } })]);
  const delays = new Set();
  mesh.events.on("service restarting", ({ delay }) => delays.add(delay));
  for (let round = 0; round < 20; round++) {
    await crash(mesh, "a");
    await clock.advance(1000);
  }
  assert.equal(mesh.service("a").restarts, 20);
  assert.ok(delays.size > 1 && [...delays].every((delay) => delay >= 75 && delay <= 100));
});

Deno.test("a one-shot service finishes, its siblings go on, and run() ends with the last", async () => {
  using clock = new VirtualTime();
  const log = [];
  const migrate = { name: "migrate", restart: {}, run() {}, stop: () => log.push("-migrate") };
  const mesh = await meshOf([
    migrate,
    { name: "job", needs: { migrate }, run: () => sleep(100) },
    puppet("probe", log, { infrastructure: true }),
  ]);
  const running = watch(mesh.run());
  await clock.advance(50);
  assert.deepEqual(states(mesh), { migrate: "done", job: "running", probe: "running" });
  await clock.advance(50);
  assert.deepEqual([running.state, log], ["resolved", ["+probe", "-migrate", "-probe"]]);
});

Deno.test("a run that always returns spends its budget too", async () => {
  const mesh = await meshOf([{ name: "a", restart: { on: "always", backoff: 0 }, run() {} }]);
  await assert.rejects(mesh.run(), /keeps returning/);
  assert.equal(mesh.service("a").restarts, 5);
});

Deno.test("a listener that finds its port taken fails visibly, and is restarted", async () => {
  const squatter = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { port } = squatter.addr;
  const listening = Promise.withResolvers();
  await using mesh = await meshOf([{
    name: "web",
    restart: AT_ONCE,
    async run({ signal }) {
      await settle();
      const options = { hostname: "127.0.0.1", port, signal, onListen: listening.resolve };
      await Deno.serve(options, () => new Response()).finished;
    },
  }]);
  mesh.events.once("service failed", () => squatter.close());
  await mesh.start();
  await listening.promise;
  assert.deepEqual([mesh.service("web").error.name, mesh.service("web").restarts], [
    "AddrInUse",
    1,
  ]);
});

const STRATEGIES = {
  "one-for-one": ["-b", "+b"],
  "rest-for-one": ["-c", "-b", "+b", "+c"],
  "one-for-all": ["-c", "-b", "-a", "+a", "+b", "+c"],
};
for (const [strategy, expected] of Object.entries(STRATEGIES)) {
  Deno.test(`${strategy} restarts the right services of a nested mesh, in order`, async () => {
    const log = [];
    const inner = new Mesh({ name: "inner", strategy, restart: AT_ONCE });
    await inner.add(
      puppet("a", log),
      puppet("b", log, { after: ["a"] }),
      puppet("c", log, { after: ["b"] }),
      { name: "once", run: () => log.push("ran") },
    );
    await using mesh = await started([inner, puppet("outside", log, { needs: { inner } })]);
    await settle();
    log.length = 0;
    await crash(mesh, "b");
    await Promise.all(["a", "b", "c"].map((name) => inner.ref(name).ask("do", () => {})));
    assert.deepEqual(log, expected);
    assert.deepEqual(inner.services().map(({ parent }) => parent), Array(4).fill("inner"));
  });
}

Deno.test("rest-for-one goes by the order of starting, whatever the order of adding", async () => {
  const log = [];
  const db = puppet("db", log);
  const api = puppet("api", log, { needs: { db } });
  await using mesh = await started([puppet("web", log, { needs: { api } }), api, db], {
    strategy: "rest-for-one",
    restart: AT_ONCE,
  });
  log.length = 0;
  await crash(mesh, "api");
  await mesh.ref("web").ask("do", () => {});
  assert.deepEqual(log, ["-web", "-api", "+api", "+web"]);
});

Deno.test("a service that must stop for a restart does not wait on the one that failed", async () => {
  using clock = new VirtualTime();
  const db = puppet("db");
  await using mesh = await started([db, puppet("api", [], { needs: { db } })], {
    strategy: "one-for-all",
    restart: AT_ONCE,
  });
  await mesh.ref(db).tell("do", () => sleep(5).then(boom));
  const through = watch(mesh.ref("api").ask("do", (ctx) => ctx.deps.db.ask("do", () => 1)));
  const direct = watch(mesh.ref(db).ask("do", () => 2));
  await clock.advance(10);
  assert.match(through.value.message, /restarting together with the sender/);
  assert.deepEqual([direct.value, states(mesh)], [2, { db: "running", api: "running" }]);
});

Deno.test("a nested mesh with no restart left escalates, up to the outermost", async () => {
  using clock = new VirtualTime();
  const log = [];
  const inner = new Mesh({ name: "inner", restart: { ...AT_ONCE, max: 1 } });
  await inner.add(puppet("a", log), puppet("b", log));
  const mesh = await meshOf([inner], { restart: { ...AT_ONCE, max: 1 } });
  const running = watch(mesh.run());
  const startsAfterCrash = async () => {
    await settle();
    log.length = 0;
    await crash(mesh, "a");
    await clock.advance(5);
    return log.filter((entry) => entry[0] === "+").sort();
  };
  assert.deepEqual(await startsAfterCrash(), ["+a"]);
  assert.deepEqual(await startsAfterCrash(), ["+a", "+b"]);
  assert.deepEqual(await startsAfterCrash(), ["+a"]);
  assert.deepEqual(await startsAfterCrash(), []);
  assert.match(running.value.message, /"a" failed: boom/);
  assert.deepEqual(states(mesh), { inner: "failed", a: "failed", b: "stopped" });
});

Deno.test("an optional nested mesh fails alone", async () => {
  const inner = new Mesh({ name: "inner", optional: true });
  await inner.add(puppet("a"), puppet("b"));
  await using mesh = await started([inner, puppet("c")]);
  await crash(mesh, "a");
  assert.deepEqual(states(mesh), { inner: "failed", a: "failed", b: "stopped", c: "running" });
  await inner.start();
  assert.deepEqual([inner.state, states(inner)], ["running", { a: "running", b: "running" }]);
});

Deno.test("children stop before their parent, and their failure is their parent's", async () => {
  const log = [];
  const mesh = await started([puppet("parent", log, {
    restart: AT_ONCE,
    async start(ctx) {
      log.push("+parent");
      const child = await ctx.add(puppet("child", log));
      return { do: (work) => settle().then(() => child.ask("do", work)) };
    },
  })]);
  assert.equal(mesh.service("child").parent, "parent");
  await crash(mesh, "child");
  await mesh.ref("parent").ask("do", () => {});
  const accepted = mesh.ref("parent").ask("do", () => "served during the stop");
  await mesh.stop();
  assert.equal(await accepted, "served during the stop");
  const life = ["+parent", "+child", "-child", "-parent"];
  assert.deepEqual([log, states(mesh)], [[...life, ...life], { parent: "stopped" }]);
});

Deno.test("mesh.fail and mesh.checkHealth act on a running service", async () => {
  let health = true;
  await using mesh = await started([puppet("a", [], { optional: true, health: () => health })]);
  await mesh.checkHealth("a");
  health = false;
  await assert.rejects(mesh.checkHealth("a"), /gave false/);
  mesh.fail("a", new Error("unhealthy"));
  await settle();
  await assert.rejects(mesh.checkHealth("a"), /"a" is failed/);
  await assert.rejects(mesh.ref("a").ask("do"), /"a" has failed/);
});
