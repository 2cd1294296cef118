import { Mesh } from "../../../mod.ts";
import { isolate } from "../../../src/placement/isolate/mod.ts";
import { until } from "../../support/wait.ts";
import { makeWitness } from "../puppet.ts";

export const module = new URL("./subjects.ts", import.meta.url);

/** A started mesh with a witness and the isolated service, and what that mesh reports. */
export async function stage(definition, options = {}, { prepare, ...meshOptions } = {}) {
  const { definition: witness, seen, open } = makeWitness();
  const [logs, letters, failures] = [[], [], []];
  const mesh = new Mesh({ log: { handler: (record) => logs.push(record) }, ...meshOptions });
  mesh.events.on("service failed", ({ error }) => failures.push(error));
  mesh.events.on("dead letter", (letter) => letters.push(letter));
  const isolated = isolate(definition, { module, ...options });
  await prepare?.(mesh, seen);
  await mesh.add(isolated, witness);
  await mesh.start();
  return {
    ...{ mesh, isolated, seen, open, logs, letters, failures },
    ref: mesh.ref(isolated),
    saw: (what) => until(() => seen.includes(what), `"${what}"`),
    logged: (pattern) =>
      until(() => logs.find(({ message }) => pattern.test(message)), `${pattern}`),
    [Symbol.asyncDispose]: () => mesh.stop(),
  };
}

/** Registers a test for a Worker and one for a process. */
export function testBoth(name, body) {
  for (const place of ["worker", "process"]) Deno.test(`${place}: ${name}`, () => body(place));
}

/** Whether a process runs. One that nobody has reaped does not. */
export function isAlive(pid) {
  const { stdout } = new Deno.Command("ps", { args: ["-o", "stat=", "-p", `${pid}`] }).outputSync();
  return /^\s*[^Z\s]/.test(new TextDecoder().decode(stdout));
}
