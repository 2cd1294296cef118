/** Services that misbehave on request. */
import { spawnSync } from "node:child_process";
import process from "node:process";
import { service, topic } from "../../../mod.ts";

export const witness = { name: "witness" };
export const stored = topic("stored");

export class Refused extends Error {}

const hoard = [];
const never = () => new Promise(() => {});

const faults = {
  reject: () => (Promise.reject(new Error("stray")), never()),
  timer: () => (setTimeout(() => {
    throw new Error("in a timer");
  }),
    never()),
  exit: () => Deno.exit(1),
  nodeExit: () => process.exit(3),
  close: () => (self.close(), never()),
  spin() {
    // A Worker that spins can't be killed, so it soon goes over to blocking without the CPU.
    for (const end = Date.now() + (Deno.ppid === parent ? 60_000 : 3000); Date.now() < end;);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20_000);
  },
  leak() {
    while (hoard.length < 100) hoard.push(new Uint8Array(8 << 20).fill(1));
    return never();
  },
};
let parent;

export const subject = service({
  name: "subject",
  needs: { witness },
  restart: { max: 100, backoff: 0 },
  start(ctx) {
    const id = crypto.randomUUID();
    const list = [];
    return {
      who: () => ({ id, pid: Deno.pid }),
      echo: (message) => message,
      record: (message) => ctx.deps.witness.ask("see", { ...message, id }),
      push: (item) => void list.push(item),
      list: () => list,
      hold: (gate) => ctx.deps.witness.ask("pass", gate).then(() => id),
      fault: (name) => faults[name](),
      spinInChildOf: (pid) => (parent = pid, ctx.log.warn("spinning"), faults.spin()),
      refuse() {
        throw new Refused("no");
      },
      reach: (name) => ctx.mesh.ref(name).ask("see", "reached"),
      remind: (item) => ctx.self.tell("push", item),
      offer: (what) => ctx.deps.witness.tryTell("see", what),
      endAll: () => ctx.mesh.stop(),
      read: (path) => Deno.readTextFileSync(path),
      env: (name) => Deno.env.get(name),
      granted: () =>
        ["read", "write", "net", "env", "run", "sys", "ffi"]
          .filter((name) => Deno.permissions.querySync({ name }).state === "granted"),
      shout() {
        console.log("console.log");
        console.error("console.error");
        Deno.stdout.writeSync(new TextEncoder().encode("\0\0\0\0writeSync\n"));
        spawnSync("echo", ["grandchild"], { stdio: "inherit" });
        return "still linked";
      },
    };
  },
});

/** Reports each step of its life, as a class with private state. */
class Diarist {
  name = "diarist";
  needs = { witness };
  subscribes = { keep: { topic: stored, durable: true } };
  config = { "~standard": { validate: ({ url }) => ({ value: { url: new URL(url) } }) } };
  // Its stop first waits this long for idle mailboxes, which a held message prevents.
  stopTimeout = 4000;
  added = [];
  #isWell = true;
  #see;

  onServiceAdded({ service }) {
    this.added.push(service);
  }

  async start(ctx) {
    const see = this.#see = (what) => ctx.deps.witness.ask("see", what);
    await see(`start ${ctx.config.url.host}`);
    ctx.defer(() => see("defer"));
    ctx.subscribe("dynamic.*", (message, call) => see(`${call.topic} ${message}`));
    const end = ctx.every(1, () => (end(), see("tick")));
    ctx.spawn((signal) => new Promise((_, reject) => signal.onabort = () => reject(signal.reason)));
    const child = await ctx.add(service({
      name: "child",
      needs: { witness },
      subscribes: { hear: "for.child" },
      start: (ctx) => ({ hear: (message) => ctx.deps.witness.ask("see", `child ${message}`) }),
    }));
    return {
      sicken: () => void (this.#isWell = false),
      delegate: (message) => child.ask("hear", message),
      hold: (gate) => ctx.deps.witness.ask("pass", gate),
      keep(message, call) {
        const { decline } = call;
        if (message === "declined") return decline(new Error("not for me"));
        if (message !== "good") throw new Error("not stored");
      },
    };
  }

  async run(ctx) {
    await new Promise((resolve) => ctx.signal.addEventListener("abort", resolve));
    await this.#see("run ended");
  }

  health() {
    return this.#isWell;
  }

  stop() {
    return this.#see("stop");
  }
}
export const diarist = new Diarist();

export const oneShot = service({
  name: "one-shot",
  needs: { witness },
  run: (ctx) => ctx.deps.witness.tell("see", "ran"),
});

export const stillborn = service({
  name: "stillborn",
  needs: { witness },
  start(ctx) {
    ctx.defer(() => ctx.deps.witness.ask("see", "cleaned up"));
    throw new RangeError("no port");
  },
});

export const messy = service({
  name: "messy",
  start() {},
  stop() {
    throw new RangeError("no flush");
  },
});
