/** Reading folders without holding up the event loop. */
import { LockboxError, systemCode } from "../errors.ts";
import { pause } from "../io.ts";
import { lstatIfAny, type Root } from "./root.ts";

const MAX_ENTRIES = 10_000_000;
/** The most names that one answer holds. */
export const MAX_RESULTS = 1_000_000;

/** The refusal of an answer with more than {@linkcode MAX_RESULTS} names. */
export function tooManyResults(): LockboxError {
  return new LockboxError("too-large", `more than ${MAX_RESULTS} names; use a narrower pattern`);
}

/** Orders by code point, as Python does; JavaScript's own order is by UTF-16 unit. */
export function byCodePoint(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a.charCodeAt(index) === b.charCodeAt(index)) index++;
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1);
}

/** One request's way through the tree: bounded, and ended by its signal. */
export class Walk {
  readonly root: Root;
  readonly #signal: AbortSignal;
  #steps = 0;
  #rested = performance.now();

  constructor(root: Root, signal: AbortSignal) {
    this.root = root;
    this.#signal = signal;
  }

  /** Counts a step, and lets other work run now and then. */
  async step(): Promise<void> {
    if (++this.#steps > MAX_ENTRIES) {
      throw new LockboxError("too-large", `more than ${MAX_ENTRIES} entries; narrow the request`);
    }
    if (performance.now() - this.#rested < 20) return;
    await pause(0);
    this.#signal.throwIfAborted();
    this.#rested = performance.now();
  }

  /** The entries of a resolved folder, each with its path through the pinned folder. */
  async *entries(folder: string): AsyncGenerator<[entry: Deno.DirEntry, pinned: string]> {
    using pin = this.root.pin(folder);
    for (const entry of Deno.readDirSync(pin.path)) {
      await this.step();
      yield [entry, `${pin.path}/${entry.name}`];
    }
  }

  /** Like {@linkcode entries}, but a folder that is unreadable or gone is empty. */
  async *readable(folder: string): AsyncGenerator<[entry: Deno.DirEntry, pinned: string]> {
    try {
      yield* this.entries(folder);
    } catch (error) {
      if (!["EACCES", "ENOENT", "ENOTDIR"].includes(systemCode(error) ?? "")) throw error;
    }
  }

  /** The bytes in all files below a resolved folder. Links count for nothing. */
  async size(top: string): Promise<number> {
    let total = 0;
    const folders = [top];
    for (let folder; (folder = folders.pop());) {
      for await (const [entry, pinned] of this.readable(folder)) {
        if (entry.isDirectory) folders.push(`${folder}/${entry.name}`);
        else if (entry.isFile) total += lstatIfAny(pinned)?.size ?? 0;
      }
    }
    return total;
  }
}
