/** The record of who did what. It has no level, so turning the log down does not silence it. */
import { toJson } from "./format.ts";
import { merge } from "./logger.ts";
import { absorb, writeLine } from "./output.ts";
import { plainFields } from "./plain.ts";

/** What is known of an action, apart from its time. */
export interface AuditEntry {
  /** The part of the system that saw it, such as `"admin"` or `"lockbox"`. */
  source: string;
  /** What was done, or tried. */
  action: string;
  /** Who did it, to what, and how it ended. */
  [field: string]: unknown;
}

/** One audited action. Its fields are bounded, masked and safe for JSON. */
export interface AuditRecord extends AuditEntry {
  /** When it happened, in ISO 8601 and UTC. */
  time: string;
}

/** Takes audit records. */
export type AuditSink = (record: AuditRecord) => void;

let current: AuditSink | undefined;

function toStderr(record: AuditRecord): void {
  const line = { audit: true, ...record };
  line.audit = true;
  writeLine(Deno.stderr, toJson(line as Parameters<typeof toJson>[0]));
}

/** Records an action. If the sink fails, the record goes to stderr. Never throws. */
export function audit(entry: AuditEntry): void {
  try {
    const time = new Date().toISOString();
    const record = { time, ...plainFields(merge(undefined, entry)) } as AuditRecord;
    record.time = time;
    try {
      absorb((current ?? toStderr)(record), () => toStderr(record));
    } catch {
      toStderr(record);
    }
  } catch { /* The sink spoiled the record before it threw. */ }
}

/** Sends this thread's audit records to `sink`, or with `undefined` to stderr as JSON lines. */
export function setAuditSink(sink: AuditSink | undefined): void {
  if (sink !== undefined && typeof sink !== "function") {
    throw new TypeError(
      `Cannot set the audit sink: it must be a function or undefined, but is of type ${typeof sink}`,
    );
  }
  current = sink;
}
