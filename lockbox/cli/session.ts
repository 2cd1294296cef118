/** This process's streams as a client of sshd, which may vanish without a word. */
import { LockboxError } from "../errors.ts";
import { chunksOf, type Sink, type Stdio, writeAll } from "../io.ts";
import { tryLibc } from "../libc.ts";

const SIGNALS = ["SIGHUP", "SIGINT", "SIGTERM"] as const;
const [POLLOUT, POLLERR_OR_HUP] = [4, 0x18];
/** sshd closes our three streams one after another; this is time for the other two. */
const SETTLE = 10;

/** Waits without a timer: the first one makes Deno load its timers, which takes as long again. */
function block(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Whether nothing reads stdout and stderr any more. */
function outputsClosed(): boolean {
  const libc = tryLibc({ poll: { parameters: ["buffer", "usize", "i32"], result: "i32" } });
  const fds = new Int16Array([1, 0, POLLOUT, 0, 2, 0, POLLOUT, 0]);
  libc?.symbols.poll(fds, 2n, 0);
  libc?.close();
  return (fds[3] & POLLERR_OR_HUP) !== 0 && (fds[7] & POLLERR_OR_HUP) !== 0;
}

/** The client's streams, with a signal that aborts when the client is lost. */
export class Session implements Stdio, Disposable {
  readonly #lost = new AbortController();
  readonly #underSshd = Deno.env.has("SSH_CONNECTION");
  readonly #parent = Deno.ppid;
  readonly #lose = () => this.#lost.abort(new LockboxError("cancelled", "the client has gone"));
  #timer: ReturnType<typeof setInterval> | undefined;
  readonly signal: AbortSignal = this.#lost.signal;
  readonly input: AsyncIterable<Uint8Array> = this.#read();
  readonly stdout: Sink = this.#sink(Deno.stdout);
  readonly stderr: Sink = this.#sink(Deno.stderr);

  constructor() {
    for (const signal of SIGNALS) Deno.addSignalListener(signal, this.#lose);
  }

  #sink(target: typeof Deno.stderr): Sink {
    return (chunk) =>
      writeAll(target, chunk).catch(() => {
        this.#lose();
        throw this.signal.reason;
      });
  }

  #look(): void {
    if (outputsClosed() || (this.#underSshd && Deno.ppid !== this.#parent)) this.#lose();
  }

  /** A dropped connection looks like the end of the input, and must not pass for it. */
  async *#read(): AsyncGenerator<Uint8Array> {
    yield* chunksOf(Deno.stdin);
    if (this.#underSshd) block(SETTLE);
    this.#look();
    this.signal.throwIfAborted();
  }

  /** Keeps looking for the client, for a program that may run long in silence. */
  watch(): void {
    this.#timer ??= setInterval(() => this.#look(), 250);
  }

  [Symbol.dispose](): void {
    if (this.#timer !== undefined) clearInterval(this.#timer);
    for (const signal of SIGNALS) Deno.removeSignalListener(signal, this.#lose);
  }
}
