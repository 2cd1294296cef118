import type { Named, Service } from "../../../mod.ts";
import type { DurableLimits } from "../durable/mod.ts";

/** Options of {@linkcode cluster}. Those of durable subscriptions apply to JetStream. */
export interface ClusterOptions extends DurableLimits {
  /** The NATS server, such as `nats://127.0.0.1:4222`, or several with commas between them. */
  readonly url: string;
  /** The application. Nodes see only those of the same one. Default: the mesh's name. */
  readonly app?: string;
  /** Where `NATS_CREDS`, `NATS_CA` and the other variables of the connection are read. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Services to find on other nodes. Those that the mesh's services need, and it lacks, are too. */
  readonly remote?: readonly Named[];
  /** Services on other nodes whose durable subscriptions get its messages, even before they run. */
  readonly known?: readonly Service[];
  /** How long to wait for the broker, and for each remote service, in ms. Default: no limit. */
  readonly startTimeout?: number;
  /** Error classes whose instances should arrive as such, and not just with their name. */
  readonly errors?: readonly (abstract new (...args: never[]) => Error)[];
}

/** A node, as `nodes` of the service "cluster" lists it. */
export interface NodeInfo {
  /** New for each process. */
  readonly id: string;
  /** Its machine's name, or "" if it may not read that. */
  readonly host: string;
  /** Its process. */
  readonly pid: number;
  /** Whether it is the node that was asked. */
  readonly self: boolean;
  /** When it was set up, in ISO 8601. */
  readonly startedAt: string;
  /** The services for which it takes calls. */
  readonly services: readonly string[];
  /** How many messages it has dropped because they were not of the protocol. */
  readonly malformed: number;
}
