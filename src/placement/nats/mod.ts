/**
 * Services on other machines, through NATS, and subscriptions that outlast a crash. `main()` sets
 * both up by itself; these are for a mesh that you make. See docs/cluster.md and docs/durable.md.
 *
 * @module
 */
export {
  durable,
  type DurableLimits,
  type DurableOptions,
  type ParkedMessage,
} from "../durable/mod.ts";
export { cluster } from "./cluster.ts";
export type { ClusterOptions, NodeInfo } from "./options.ts";
