/** The one protocol of every placement that crosses a boundary. See docs/wire.md. */
export { decode, encode, measure } from "./codec.ts";
export { registerError } from "./error_classes.ts";
export { MalformedError, MAX_BYTES, VERSION } from "./format.ts";
export {
  type CallFrame,
  type ControlFrame,
  decodeFrames,
  type Frame,
  type OutcomeFrame,
} from "./frames.ts";
export { IdTable } from "./id_table.ts";
export { Outbox, type OutboxOptions } from "./outbox.ts";
export { cancel, Requests, type Sender } from "./requests.ts";
export { type Answers, deliver, type Perform, Server } from "./server.ts";
export { AT_ONCE, atOnce, type Forward, forwardingHandlers, timeLeft } from "./stand_in.ts";
