/** One run of a program inside a runner. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { constants } from "node:os";
import type { Readable } from "node:stream";
import { pause } from "../io.ts";
import type { Tree } from "./tree.ts";
import { type Job, type Order, type Report, STDERR, STDIN, STDOUT, type Wire } from "./wire.ts";

/** More than a pipe and its reader's buffer hold. */
const MAX_BUFFERED = 2 * 1024 * 1024;
const QUIET_TURNS = 10;

/** Copies one of the program's streams to the gate. */
class Relay {
  readonly #source: Readable;
  readonly #ended: Promise<void>;
  #done = false;
  #sending = false;
  #bytes = 0;

  constructor(source: Readable, send: (chunk: Uint8Array) => Promise<void>) {
    this.#source = source;
    this.#ended = (async () => {
      for await (const chunk of source) {
        this.#sending = true;
        await send(chunk);
        this.#sending = false;
        this.#bytes += chunk.length;
      }
    })().catch(() => {}).then(() => void (this.#done = true));
  }

  /** Passes on what the program wrote, without waiting for background jobs that hold the pipe. */
  async finish(): Promise<void> {
    const limit = this.#bytes + MAX_BUFFERED;
    for (let turns = 0; turns < QUIET_TURNS && !this.#done && this.#bytes < limit;) {
      const before = this.#bytes;
      await Promise.race([this.#ended, pause(10)]);
      // A job that trickles output counts as quiet; time spent on a slow client does not.
      if (!this.#sending && this.#bytes - before < 4096) turns++;
    }
    this.#source.destroy();
    await this.#ended;
  }

  /** Waits for the end of the stream. */
  ended(): Promise<void> {
    return this.#ended;
  }
}

/** A started program. */
export class Program {
  /** Its exit code, once it has exited and its tree is dealt with. Rejects if it did not start. */
  readonly exited: Promise<number>;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #relays: Relay[];
  readonly #tree: Tree;
  #keepJobs: boolean;
  #running = true;

  constructor(job: Job, tree: Tree, wire: Wire<Order, Report>) {
    this.#tree = tree;
    this.#keepJobs = job.keepJobs;
    // The same permission check as `Deno.Command`, which cannot set the name that multi-call
    // programs act on and that others print in their messages.
    const child = this.#child = spawn(job.path, job.args, {
      argv0: job.name,
      cwd: job.cwd,
      env: job.env,
      detached: true,
    });
    this.exited = new Promise((resolve, reject) => {
      child.on("error", reject).on("exit", (code, signal) => {
        this.#running = false;
        if (!this.#keepJobs) tree.sweep(child.pid!);
        wire.say({ type: "group" });
        resolve(code ?? 128 + constants.signals[signal!]);
      });
    });
    this.#relays = [];
    if (child.pid === undefined) return;
    wire.say({ type: "group", pid: child.pid });
    // A program may exit without reading its input.
    child.stdin.on("error", () => {});
    wire.sinks[STDIN] = (chunk) =>
      new Promise((resolve) => void child.stdin.write(chunk, () => resolve()));
    this.#relays = [
      new Relay(child.stdout, (chunk) => wire.send(STDOUT, chunk)),
      new Relay(child.stderr, (chunk) => wire.send(STDERR, chunk)),
    ];
  }

  endInput(): void {
    this.#child.stdin?.end();
  }

  /** Passes on the rest of the output, after the exit. */
  async drain(): Promise<void> {
    this.#child.stdin.destroy();
    const alone = Deno.build.os === "linux" && !this.#tree.hasSurvivors();
    await Promise.all(this.#relays.map((relay) => alone ? relay.ended() : relay.finish()));
  }

  /** Ends it and its whole tree, unless it has exited by itself. */
  async kill(): Promise<void> {
    if (!this.#running || this.#child.pid === undefined) return;
    this.#keepJobs = false;
    this.#tree.killGroup(this.#child.pid);
    await this.exited;
  }
}
