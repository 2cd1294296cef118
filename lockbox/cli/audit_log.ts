/** Audit records to a file or a FIFO, each in one write that never waits. */
import type { AuditRecord, AuditSink } from "../../src/log/audit.ts";
import { encode } from "../io.ts";
import { cString, openLibc } from "../libc.ts";
import { splitPath } from "../paths.ts";
import { isExposed } from "../settings.ts";

/** What a pipe takes whole or not at all. */
const PIPE_BUF = 4096;
const ROTATE_AT = 64 * 1024 * 1024;
/** `O_WRONLY | O_NONBLOCK | O_NOCTTY` */
const WITHOUT_WAITING = Deno.build.os === "darwin" ? 0x20005 : 0o4401;

/** The folder for this user's own files, unless there is none or clients could reach it. */
export function stateFolder(root: string): string | undefined {
  const home = Deno.env.get("HOME");
  const base = Deno.env.get("XDG_STATE_HOME") || (home && `${home}/.local/state`);
  return base && !isExposed(`${base}/lockbox`, root) ? `${base}/lockbox` : undefined;
}

/** The record as a line of at most `limit` bytes; its longest parts are cut to fit. */
function lineOf(record: AuditRecord, limit = Infinity): Uint8Array<ArrayBuffer> {
  let line = encode(`${JSON.stringify({ audit: true, ...record })}\n`);
  for (let size = 512; line.length > limit; size >>= 1) {
    const cut = (_key: string, value: unknown) =>
      typeof value === "string"
        ? value.slice(0, Math.max(size, 64))
        : Array.isArray(value)
        ? value.slice(0, size >> 2)
        : value;
    line = encode(`${JSON.stringify({ audit: true, ...record, truncated: true }, cut)}\n`);
  }
  return line;
}

function writeToPipe(path: string, line: Uint8Array<ArrayBuffer>): void {
  const libc = openLibc({
    open: { parameters: ["buffer", "i32"], result: "i32" },
    write: { parameters: ["i32", "buffer", "usize"], result: "isize" },
    close: { parameters: ["i32"], result: "i32" },
  });
  const fd = libc.symbols.open(cString(path), WITHOUT_WAITING);
  const written = fd >= 0 && libc.symbols.write(fd, line, BigInt(line.length)) > 0;
  if (fd >= 0) libc.symbols.close(fd);
  libc.close();
  if (!written) throw new Error(`Cannot write to ${path}: it is full, or nothing reads it`);
}

function statIfAny(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.statSync(path);
  } catch {
    return undefined;
  }
}

/** Throws unless records could be appended to `path`. Creates it if it is missing. */
export function checkAuditLog(path: string): void {
  const stat = statIfAny(path);
  if (stat && !stat.isFile && !stat.isDirectory) return;
  try {
    Deno.openSync(path, { append: true, create: true, mode: 0o600 }).close();
  } catch (cause) {
    throw new Error(`Cannot write the audit log ${path}: it must be a writable file or a FIFO`, {
      cause,
    });
  }
}

/** Appends a record to `path`, which is opened each time so that it may be rotated. */
export function appendRecord(path: string, record: AuditRecord): void {
  if (statIfAny(path)?.isFile === false) return writeToPipe(path, lineOf(record, PIPE_BUF));
  using file = Deno.openSync(path, { append: true, create: true, mode: 0o600 });
  file.writeSync(lineOf(record));
}

function appendToDefault(path: string, record: AuditRecord): void {
  const stat = statIfAny(path);
  if (!stat) Deno.mkdirSync(splitPath(path)[0], { recursive: true, mode: 0o700 });
  else if (stat.size > ROTATE_AT) Deno.renameSync(path, `${path}.1`);
  appendRecord(path, record);
}

/**
 * The sink of `lockbox shell`: `path`, or else the state folder. It never throws, since the record
 * would then go to stderr, which is the client's.
 */
export function shellSink(path: string | undefined, state: string | undefined): AuditSink {
  return (record) => {
    try {
      if (path) return appendRecord(path, record);
    } catch { /* The state folder is next. */ }
    try {
      if (state) appendToDefault(`${state}/audit.jsonl`, record);
    } catch { /* There is nowhere left. */ }
  };
}
