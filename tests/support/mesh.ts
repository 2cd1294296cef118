/** A quiet mesh and a service on strings, for tests of the core. Their clock is the kit's. */
import { Mesh } from "@troupe/mesh";
import { settle } from "../../src/testing/clock.ts";

export { settle };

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
