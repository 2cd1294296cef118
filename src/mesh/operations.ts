/** The parts of a service that `main()` and the admin server act on. */
import type { Context } from "./context.ts";
import type { Needs } from "./service.ts";

/** How often a service's `health()` is called, and what its failures lead to. */
export interface HealthCheckOptions {
  /** The time between checks, in ms. Default: 10 s. */
  readonly interval?: number;
  /** How long one check may take, in ms. Default: 5 s. */
  readonly timeout?: number;
  /** How many checks in a row must fail before the service is unhealthy. Default: 3. */
  readonly failures?: number;
  /** Whether being unhealthy is a failure, to which its `restart` policy applies. Default: no. */
  readonly restart?: boolean;
}

/** A command of one service: `app SERVICE COMMAND [ARGS…]`. */
export interface Command<N extends Needs = Needs, C = unknown> {
  /** One line for `--help`. */
  readonly description?: string;
  /** Does the work, once the service's needs are ready. */
  run(ctx: Context<N, C>, args: string[]): unknown;
}
