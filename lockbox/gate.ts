/** The gate: every request, whichever way it came in, is checked, bounded and audited here. */
import { audit } from "../src/log/audit.ts";
import { BUILTINS, runBuiltin } from "./builtins.ts";
import type { Commands } from "./commands/commands.ts";
import { LockboxError, messageOf, toLockboxError } from "./errors.ts";
import { Files } from "./files/operations.ts";
import { byCodePoint } from "./files/walk.ts";
import { encode, onAbort, type Sink, type Stdio, unlessAborted } from "./io.ts";
import { type GateOptions, type Settings, settle } from "./settings.ts";
import { Slots, type Turns } from "./slots.ts";
import { split, strip } from "./split.ts";

const MAX_COMMAND = 131_072;
const FILE_OPERATIONS_AT_ONCE = 128;
const REFUSALS = ["invalid", "not-allowed", "outside-root", "busy"];

/** Who asks, for the audit record. */
export interface Client {
  via: "library" | "shell" | "ssh";
  /** The fingerprint of the client's key. */
  key?: string;
  address?: string;
}

/** Gives a bound on programs that is shared with other processes. Called before the first one. */
type TurnsFor = (settings: Settings) => Promise<Turns>;

/** The refusal of an empty command line, which a client gets without `Error:` before it. */
class Usage extends LockboxError {}

/** What the audit record is made from. */
interface Tally {
  words: readonly string[];
  exitCode: number;
  bytesIn: number;
  bytesOut: number;
}

function exitCodeOf({ code }: LockboxError): number {
  return code === "timeout" ? 124 : code === "unavailable" ? 126 : 1;
}

/** Half a surrogate pair would be stored as U+FFFD, so that different names became one. */
function checkWords(words: readonly unknown[]): void {
  for (const word of words) {
    if (typeof word === "string" && word.isWellFormed()) continue;
    const found = typeof word === "string" ? "holds a lone surrogate" : `is of type ${typeof word}`;
    throw new LockboxError("invalid", `a command, argument or path must be text, but one ${found}`);
  }
}

/** The same streams, counted, and with waits that end at `signal`. */
function metered(stdio: Stdio, signal: AbortSignal, tally: Tally): Stdio {
  const counted = (sink: Sink): Sink => (chunk) => {
    tally.bytesOut += chunk.length;
    return unlessAborted(sink(chunk), signal);
  };
  async function* input() {
    for await (const chunk of stdio.input) {
      tally.bytesIn += chunk.length;
      yield chunk;
    }
  }
  return { input: input(), stdout: counted(stdio.stdout), stderr: counted(stdio.stderr), signal };
}

/** One root and one allowlist, open for requests. */
export class Gate {
  readonly settings: Settings;
  readonly #fileTurns = new Slots(FILE_OPERATIONS_AT_ONCE);
  readonly #programTurns: TurnsFor | undefined;
  readonly #active = new Map<AbortController, Promise<void>>();
  #commands: Promise<Commands> | undefined;
  #closed: Promise<void> | undefined;

  private constructor(settings: Settings, turns?: TurnsFor) {
    this.settings = settings;
    this.#programTurns = turns;
  }

  /** Checks the options. */
  static async open(options: GateOptions, turns?: TurnsFor): Promise<Gate> {
    return new Gate(await settle(options), turns);
  }

  /** What runs programs. It is loaded on first use, since file operations do without it. */
  commands(): Promise<Commands> {
    return this.#commands ??= import("./commands/commands.ts").then(async ({ Commands }) => {
      return new Commands(this.settings, await this.#programTurns?.(this.settings));
    });
  }

  /** Runs a command line or a list of words, and gives its exit code. Rejects if it is refused. */
  execute(command: string | readonly string[], stdio: Stdio, client: Client): Promise<number> {
    const given = Array.isArray(command) ? [...command] : [command];
    return this.#audited(given, stdio, client, async (stdio, tally) => {
      if (given.reduce((size, word) => size + word.length, 0) > MAX_COMMAND) {
        throw new LockboxError("invalid", `command longer than ${MAX_COMMAND} characters`);
      }
      const words = tally.words = typeof command === "string" ? split(strip(command)) : given;
      const [name, ...args] = words;
      if (name === undefined) throw this.#usage();
      if (BUILTINS.has(name)) {
        await this.#withFiles(stdio.signal, (files) => runBuiltin(files, words, stdio));
        return 0;
      }
      const entry = this.settings.entries.get(name);
      if (!entry) throw new LockboxError("not-allowed", `'${name}' not allowed`);
      return tally.exitCode = await (await this.commands()).run(entry, args, stdio);
    });
  }

  /**
   * Like {@linkcode execute}, but an error becomes a message on stderr and an exit code. With a
   * `refusal`, the line is only audited and answered.
   */
  async answer(
    line: string,
    stdio: Stdio,
    client: Client,
    refusal?: LockboxError,
  ): Promise<number> {
    try {
      if (refusal) await this.#audited([line], stdio, client, () => Promise.reject(refusal));
      return await this.execute(line, stdio, client);
    } catch (thrown) {
      const error = toLockboxError(thrown);
      const text = encode(`${error instanceof Usage ? "" : "Error: "}${error.message}\n`);
      await unlessAborted(stdio.stderr(text), stdio.signal).catch(() => {});
      return exitCodeOf(error);
    }
  }

  /** Does a file operation for its typed result, audited as `words`. */
  operate<T>(
    words: string[],
    stdio: Stdio,
    work: (files: Files, stdio: Stdio) => T | Promise<T>,
  ): Promise<T> {
    return this.#audited(words, stdio, { via: "library" }, (stdio) => {
      return this.#withFiles(stdio.signal, (files) => work(files, stdio));
    });
  }

  async #withFiles<T>(signal: AbortSignal, work: (files: Files) => T | Promise<T>): Promise<T> {
    using _turn = await this.#fileTurns.take(signal);
    signal.throwIfAborted();
    return await work(new Files(this.settings.root, signal, this.settings.maxUpload));
  }

  #usage(): Usage {
    const names = new Set([...BUILTINS.keys(), ...this.settings.entries.keys()]);
    return new Usage(
      "invalid",
      `Usage: ssh ${this.settings.user}@host '<command> [args]'\n` +
        `Allowed commands: ${[...names].sort(byCodePoint).join(", ")}`,
    );
  }

  async #audited<T>(
    words: string[],
    stdio: Stdio,
    client: Client,
    work: (stdio: Stdio, tally: Tally) => Promise<T>,
  ): Promise<T> {
    const start = performance.now();
    const tally: Tally = { words, exitCode: 0, bytesIn: 0, bytesOut: 0 };
    const request = new AbortController();
    const finished = Promise.withResolvers<void>();
    this.#active.set(request, finished.promise);
    using _cancel = onAbort(stdio.signal, () => {
      const cause = stdio.signal.reason;
      const known = cause instanceof LockboxError;
      request.abort(known ? cause : new LockboxError("cancelled", "cancelled", { cause }));
    });
    let error: LockboxError | undefined;
    try {
      if (this.#closed) throw new LockboxError("unavailable", "the lockbox is closed");
      request.signal.throwIfAborted();
      checkWords(words);
      return await work(metered(stdio, request.signal, tally), tally);
    } catch (thrown) {
      throw error = toLockboxError(thrown);
    } finally {
      const failed = error || tally.exitCode !== 0;
      audit({
        source: "lockbox",
        action: "command",
        ...client,
        command: tally.words[0] ?? "",
        args: tally.words.slice(1),
        result: error && REFUSALS.includes(error.code) ? "refused" : failed ? "failed" : "ok",
        exitCode: error ? exitCodeOf(error) : tally.exitCode,
        ...error && { reason: error.code, error: error.message },
        ...error?.cause !== undefined && { detail: messageOf(error.cause) },
        ms: Math.round(performance.now() - start),
        bytesIn: tally.bytesIn,
        bytesOut: tally.bytesOut,
      });
      this.#active.delete(request);
      finished.resolve();
    }
  }

  /** Cancels what is running, waits for it to end, and frees everything. */
  close(): Promise<void> {
    return this.#closed ??= (async () => {
      const reason = new LockboxError("cancelled", "the lockbox is shutting down");
      for (const request of this.#active.keys()) request.abort(reason);
      await Promise.all(this.#active.values());
      await (await this.#commands)?.close();
      this.settings.root.close();
    })();
  }
}
