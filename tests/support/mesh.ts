/** A quiet mesh, a service on strings, and a clock, for tests of the core. */
import { FakeTime } from "@std/testing/time";
import { Mesh } from "@troupe/mesh";

const realImmediate = setImmediate;

/** Lets every promise reaction run. */
export function settle() {
  return new Promise((resolve) => realImmediate(resolve));
}

/** `using clock = fakeClock()`; `clock.advance(ms)` runs promise reactions between timers. */
export function fakeClock() {
  const time = new FakeTime(1_000_000);
  return {
    get now() {
      return time.now - 1_000_000;
    },
    async advance(ms) {
      let isOver = false;
      await settle();
      setTimeout(() => isOver = true, ms);
      while (!isOver) {
        time.next();
        await settle();
      }
    },
    [Symbol.dispose]: () => time.restore(),
  };
}

/** A silent mesh with `services` added, whose dead letters gather in `mesh.letters`. */
export async function meshOf(services, options = {}) {
  const mesh = new Mesh({ log: { level: "silent" }, signals: [], ...options });
  mesh.letters = [];
  mesh.events.on("dead letter", (letter) => mesh.letters.push(letter));
  await mesh.add(...services);
  return mesh;
}

/** {@link meshOf}, started. */
export async function started(services, options) {
  const mesh = await meshOf(services, options);
  await mesh.start();
  return mesh;
}

/** A service that notes `+name` and `-name` in `log`, and does what it is sent by `do`. */
export function puppet(name, log = [], fields = {}) {
  return {
    name,
    start(ctx) {
      log.push(`+${name}`);
      return { do: (work, call) => work(ctx, call) };
    },
    stop: () => void log.push(`-${name}`),
    ...fields,
  };
}

/** Has a puppet fail with a throw that no one waits for. */
export async function crash(mesh, name, error = new Error("boom")) {
  await mesh.ref(name).tell("do", () => Promise.reject(error));
  await settle();
}

export function states(mesh) {
  return Object.fromEntries(mesh.services().map(({ name, state }) => [name, state]));
}

/** Follows a promise without awaiting it: `{ state, value }`. */
export function watch(promise) {
  const watched = { state: "pending", value: undefined };
  promise.then(
    (value) => Object.assign(watched, { state: "resolved", value }),
    (value) => Object.assign(watched, { state: "rejected", value }),
  );
  return watched;
}

export const never = () => new Promise(() => {});
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const aborted = (signal) =>
  new Promise((resolve) => signal.aborted ? resolve() : signal.addEventListener("abort", resolve));
