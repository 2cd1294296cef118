import assert from "node:assert/strict";
import { service } from "../../mod.ts";
import { simulate, SimulationError } from "../../src/testing/mod.ts";
import { orders, placed, receipts, store } from "./shop.ts";

async function workload({ mesh, sleep }) {
  for (let n = 0; n < 10; n++) {
    await mesh.ref(orders).ask("place", "tea").catch(() => {});
    await sleep(Math.random() * 500);
  }
}

const shop = { services: [store, orders, receipts], workload };

/** The shop's store counts from 1 again after a restart, so its ids are not unique. */
function idsAreUnique({ published }) {
  const ids = published(placed).map(({ id }) => id);
  assert.equal(new Set(ids).size, ids.length, "an id was given twice");
}

Deno.test("with no faults, a sound check passes in every run", async () => {
  const result = await simulate({ ...shop, faults: {}, runs: 5, check: idsAreUnique });
  assert.deepEqual([result.runs, result.faults], [5, 0]);
  assert.match(result.timeline, /orders +gets ask place\("tea"\)/);
});

Deno.test("faults find the bug, and its seed replays it exactly", async () => {
  const options = { ...shop, check: idsAreUnique };
  const found = await simulate(options).catch((error) => error);
  assert.ok(found instanceof SimulationError);
  assert.match(found.message, /an id was given twice[^]*pass \{ seed: \d+ \}/);
  assert.match(found.timeline, /store +FAULT (crash|restart)/);
  const again = await simulate({ ...options, seed: found.seed }).catch((error) => error);
  assert.equal(again.timeline, found.timeline);
});

Deno.test("each kind of fault happens when it is asked for, and only to `only`", async () => {
  for (const kind of ["crash", "delay", "hang", "restart", "stop"]) {
    const { timeline } = await simulate({
      ...shop,
      seed: 1,
      faults: { [kind]: 0.5, only: [store] },
    });
    const faults = timeline.split("\n").filter((line) => line.includes("FAULT"));
    assert.ok(faults.length > 0, kind);
    for (const line of faults) assert.match(line, new RegExp(`(store|mesh) +FAULT ${kind}`));
  }
});

Deno.test("time and chance follow from the seed, and are real again afterwards", async () => {
  const { random } = Math;
  const draw = async (seed) => {
    let drawn;
    const workload = () => drawn = [Date.now(), Math.random(), crypto.randomUUID()];
    await simulate({ services: [store], seed, workload });
    return drawn;
  };
  assert.deepEqual(await draw(7), await draw(7));
  assert.notDeepEqual(await draw(7), await draw(8));
  assert.equal(Math.random, random);
  assert.notEqual(crypto.randomUUID(), crypto.randomUUID());
});

Deno.test("a run fails if a service fails unprovoked, leaves a timer, or loops", async () => {
  const cases = [
    [{ run: () => Promise.reject(new Error("boom")) }, /boom/],
    [{ start: () => void setInterval(() => {}, 60_000) }, /After the mesh had stopped/],
    [{
      start(ctx) {
        ctx.self.tryTell("again");
        return { again: () => ctx.self.tryTell("again") };
      },
    }, /seems to be in a loop/],
  ];
  for (const [fields, expected] of cases) {
    const services = [service({ name: "odd", ...fields })];
    await assert.rejects(simulate({ services, seed: 1, faults: {} }), expected);
  }
});

Deno.test("bad options are refused by name", async () => {
  const cases = [
    [{ services: store }, /services must be an array/],
    [{ seed: 1.5 }, /seed must be a whole number/],
    [{ faults: { crash: 2 } }, /faults\.crash must be from 0 to 1/],
    [{ faults: { crush: 1 } }, /one of crash, hang/],
    [{ faults: { only: ["nobody"] } }, /"nobody", which is not among the services/],
  ];
  for (const [options, expected] of cases) {
    await assert.rejects(simulate({ ...shop, ...options }), expected);
  }
});

Deno.test("a misspelled option is refused, instead of checking nothing", async () => {
  await assert.rejects(simulate({ services: [], checks() {} }), /check, .* but is "checks"/);
});
