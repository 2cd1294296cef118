/** Everything that loads the NATS client, so that `cluster()` alone does. */
export { connectionOptions } from "./connection_options.ts";
export { JetStreamStore } from "./jetstream/store.ts";
export { Node } from "./node.ts";
export { standIn } from "./stand_in.ts";
