import { Mesh, service } from "../../mod.ts";

/** A running mesh with one service, `api`, made of `handlers`. */
export async function meshWith(middleware, handlers, more = {}) {
  const mesh = new Mesh({ log: { level: "silent" } });
  for (const one of [middleware].flat()) mesh.use(one);
  await mesh.add(service({ name: "api", start: () => handlers, ...more }));
  await mesh.start();
  return Object.assign(mesh, { api: mesh.ref("api") });
}

/** Lets fake time pass until `promise` settles, and gives it back. */
export async function through(time, promise) {
  let isSettled = false;
  promise.then(() => isSettled = true, () => isSettled = true);
  while (!isSettled) await time.tickAsync(10);
  return promise;
}
