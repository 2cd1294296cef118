/**
 * What the host, which has the mailbox, and a guest, which runs the service, say beside messages.
 *
 * | Control frame | From | Value | Answer |
 * | --- | --- | --- | --- |
 * | `start` | host | {@linkcode Start} | The names of the handlers, once it is ready |
 * | `ping`, `health` | host | | Nothing; the check's result |
 * | `level` | host | The log level | |
 * | `quiesce` | host | | When `run` and the tasks have ended |
 * | `stop` | host | | The errors of the stop |
 * | `log` | guest | {@linkcode Log} | When it is written |
 * | `pace` | guest | A handler, and whether it is quick | |
 * | `subscribe`, `unsubscribe` | guest | {@linkcode Interest} | |
 * | `lost` | guest | {@linkcode Loss} | |
 * | `dead letter` | guest | A dead letter of one of its children | |
 * | `failed` | guest | {@linkcode Failure} | |
 * | `done`, `shutdown` | guest | | |
 */
import type { DeadLetter, LogLevel, LogRecord } from "../../../mod.ts";

export interface Start {
  readonly service: string;
  readonly mesh: string;
  readonly config: unknown;
  readonly level: LogLevel;
}

/** The `extra` of a delivery: its deadline on the machine's clock, alone or with these. */
export type Circumstances = number | [deadline: number, topic: string, interest?: string];

/** The id of the delivery in whose course a guest calls or logs; the `extra` of its calls. */
export type Cause = number | undefined;

/** The `extra` of a `publish` that is for the host's mesh alone. */
export type Local = [cause: Cause];

export interface Log extends Pick<LogRecord, "level" | "message" | "fields"> {
  readonly cause: Cause;
}

/** A `ctx.subscribe`. Another start of the same code gives it the same `key`. */
export interface Interest {
  readonly key: string;
  readonly topic: string;
  readonly group: string | undefined;
}

/** A delivery that found no handler. */
export interface Loss extends Pick<DeadLetter, "reason" | "error"> {
  readonly id: number;
}

export interface Failure {
  readonly error: Error;
  /** What `Gate.close` gave. */
  readonly begun: number;
}

/** The clock that both ends share, whatever a test does to `Date`. */
export const realNow: () => number = Date.now;
