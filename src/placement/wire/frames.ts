/** What peers say to each other. A batch is the magic byte, the version, and frames. */
import type { Meta } from "../../../mod.ts";
import { isDuration } from "../../actor/checks.ts";
import { MalformedError, MAX_BYTES } from "./format.ts";
import { malformed, ValueReader } from "./value_reader.ts";
import type { ValueWriter } from "./value_writer.ts";

/**
 * A message for a handler or a topic. The answer to an `ask` is the handler's outcome; to a `tell`
 * or a `publish`, that it was accepted.
 */
export interface CallFrame {
  readonly type: "ask" | "tell" | "publish";
  /** What the answer will carry; 0 if none is wanted. */
  readonly id: number;
  /** The receiver; of a `publish`, the publisher or "". */
  readonly service: string;
  /** The handler; of a `publish`, the topic. */
  readonly name: string;
  readonly message: unknown;
  readonly meta?: Meta;
  /** How long the sender will still wait, in ms. It is relative, since clocks differ. */
  readonly timeout?: number;
  /** Whatever else a transport needs to say about the call. */
  readonly extra?: unknown;
}

/** The answer to the frame `id`, or its sender's giving up, with the result, error or reason. */
export interface OutcomeFrame {
  readonly type: "reply" | "error" | "cancel";
  readonly id: number;
  readonly value: unknown;
}

/** A transport's own business, such as a log record or a heartbeat. */
export interface ControlFrame {
  readonly type: "control";
  /** What the answer will carry; 0 if none is wanted. */
  readonly id: number;
  readonly name: string;
  readonly value: unknown;
}

export type Frame = CallFrame | OutcomeFrame | ControlFrame;

/** The types by their number on the wire. */
const TYPES = ["ask", "tell", "publish", "reply", "error", "cancel", "control"] as const;

export function writeFrame(writer: ValueWriter, frame: Frame): void {
  const section = writer.beginSection();
  writer.byte(TYPES.indexOf(frame.type));
  writer.value(frame.id);
  if ("service" in frame) {
    writer.string(frame.service);
    writer.string(frame.name);
    writer.value(frame.message);
    writer.value(frame.meta);
    writer.value(frame.timeout);
    writer.value(frame.extra);
  } else {
    if (frame.type === "control") writer.string(frame.name);
    writer.value(frame.value);
  }
  writer.endSection(section);
}

/** What a frame carries, to follow "Cannot send". */
export function describeFrame(frame: Frame): string {
  if (frame.type === "publish") return `the message on "${frame.name}"`;
  if ("service" in frame) return `"${frame.name}" to "${frame.service}"`;
  return `the ${frame.type === "control" ? frame.name : frame.type}`;
}

function check<T>(value: unknown, isValid: (value: unknown) => boolean, what: string): T {
  if (isValid(value)) return value as T;
  throw new MalformedError(`a frame's ${what} is not valid`);
}

const isId = (value: unknown) => Number.isSafeInteger(value) && value as number >= 0;
const isText = (value: unknown) => typeof value === "string";
const isTimeout = (value: unknown) => value === undefined || isDuration(value);
const isMeta = (value: unknown) =>
  value === undefined ||
  (value !== null && Object.getPrototypeOf(value) === Object.prototype &&
    Object.values(value).every((text) => text === undefined || isText(text)));

function readFrame(reader: ValueReader, type: Frame["type"]): Frame {
  const id = check<number>(reader.value(), isId, "id");
  if (type === "reply" || type === "error" || type === "cancel") {
    return { type, id, value: reader.value() };
  }
  const first = check<string>(reader.value(), isText, "name");
  if (type === "control") return { type, id, name: first, value: reader.value() };
  return {
    type,
    id,
    service: first,
    name: check(reader.value(), isText, "name"),
    message: reader.value(),
    meta: check(reader.value(), isMeta, "meta"),
    timeout: check(reader.value(), isTimeout, "timeout"),
    extra: reader.value(),
  };
}

/**
 * The frames of a batch, or else a `MalformedError`. Types of frame and trailing fields that a
 * later release has added are passed over.
 */
export function decodeFrames(bytes: Uint8Array, limit: number = MAX_BYTES): Frame[] {
  try {
    const reader = new ValueReader(bytes, limit);
    const frames: Frame[] = [];
    while (reader.at < bytes.length) {
      const start = reader.skip(reader.sectionLength());
      reader.end = reader.at;
      reader.at = start;
      const type = TYPES[reader.byte()];
      if (type !== undefined) frames.push(readFrame(reader, type));
      reader.at = reader.end;
      reader.end = bytes.length;
    }
    return frames;
  } catch (error) {
    throw malformed(error);
  }
}
