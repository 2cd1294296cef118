/** Services for the tests of a cluster. */
import { service } from "../../../mod.ts";

/** Answers with its `label`. `hold` waits for `open()`; `seen` has what it was given. */
export function worker(label, fields = {}) {
  const seen = [];
  const gate = Promise.withResolvers();
  const definition = service({
    name: "worker",
    start: () => ({
      who: (message) => (seen.push(message), label),
      hold: (message) => (seen.push(message), gate.promise.then(() => label)),
      hear: (message) => void seen.push(message),
    }),
    ...fields,
  });
  return Object.assign(definition, { seen, open: gate.resolve });
}

export const remote = [{ name: "worker" }];

export const range = (length) => Array.from({ length }, (_, index) => index);

export const logged = (mesh, message) => mesh.logs.filter((record) => record.message === message);

export const isHealthy = (mesh, name) => mesh.checkHealth(name).then(() => true, () => false);
