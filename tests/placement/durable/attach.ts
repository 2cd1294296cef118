import { cluster, durable } from "../../../src/placement/nats/mod.ts";

/** Gives a mesh the store that `options` describe. */
export const attach = (mesh, options) => (options.url ? cluster : durable)(mesh, options);
