/** Gets a line to a destination, whatever state that is in. */
import type { LogDestination } from "./types.ts";

/** How long a write waits for a full non-blocking pipe to take anything, in pauses of 1 ms. */
const MAX_PAUSES = 1000;

const encoder = new TextEncoder();

/** Destinations whose last line failed, and whether part of that line was written. */
const failing = new WeakMap<object, { torn: boolean }>();

function pause(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
}

function isTransient(error: unknown): boolean {
  const { name, code } = Object(error);
  return name === "WouldBlock" || name === "Interrupted" || code === "EAGAIN" || code === "EINTR";
}

/** Keeps the rejection of an async callback, which no one awaits, from ending the process. */
export function absorb(result: unknown, onError: (error: unknown) => void = () => {}): void {
  if (result instanceof Promise) result.catch(onError);
}

/** Writes the line, or drops it if the destination is closed or stays full. Never throws. */
export function writeLine(destination: LogDestination, line: string): void {
  if (typeof destination === "function") {
    try {
      absorb(destination(line));
    } catch { /* There is nowhere left to report it. */ }
    return;
  }
  const failure = failing.get(destination);
  const bytes = encoder.encode(failure?.torn ? `\n${line}\n` : `${line}\n`);
  // A destination that has used up the wait once gets no more until it takes something.
  let pauses = failure ? MAX_PAUSES : 0;
  let offset = 0;
  while (offset < bytes.length) {
    let count = 0;
    try {
      count = destination.writeSync(offset === 0 ? bytes : bytes.subarray(offset));
      if (typeof count !== "number") count = bytes.length;
    } catch (error) {
      if (!isTransient(error)) break;
    }
    if (count > 0) {
      offset += count;
      pauses = 0;
    } else if (pauses++ < MAX_PAUSES) pause();
    else break;
  }
  if (offset < bytes.length) failing.set(destination, { torn: offset > 0 || !!failure?.torn });
  else if (failure) failing.delete(destination);
}

/** Whether a person is probably reading the destination. */
export function isTerminal(destination: LogDestination): boolean {
  try {
    return typeof destination !== "function" && destination.isTerminal?.() === true;
  } catch {
    return false;
  }
}
