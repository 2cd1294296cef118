/** The lockbox as a library. */
import { audit } from "../src/log/audit.ts";
import type { FileMatch } from "./files/glob.ts";
import { describe, type FileInfo } from "./files/info.ts";
import type { Files } from "./files/operations.ts";
import { Gate } from "./gate.ts";
import { onAbort, type Stdio } from "./io.ts";
import type { GateOptions, LockboxOptions } from "./settings.ts";
import { chunksFrom, collector, type LockboxInput, Outlet } from "./streams.ts";
// In a compiled program a runner is the program itself, which this import turns aside.
import "./runner/main.ts";

/** What every call takes. */
export interface OperationOptions {
  /** Cancels the call: a command's whole process tree ends, and an upload leaves no trace. */
  signal?: AbortSignal;
}

/** What {@linkcode Lockbox.run} and {@linkcode Lockbox.spawn} take. */
export interface RunOptions extends OperationOptions {
  /** The command's stdin. Default: nothing. */
  input?: LockboxInput;
}

/** How a command ended. */
export interface CommandStatus {
  /** Its exit code, or 128 plus the number of the signal that ended it. */
  code: number;
  /** Whether the code is 0. */
  success: boolean;
}

/** How a command ended, and what it wrote. */
export interface CommandResult extends CommandStatus {
  /** Its stdout, as UTF-8 text. */
  stdout: string;
  /** Its stderr, as UTF-8 text. */
  stderr: string;
  /** Its stdout, as it was written. */
  bytes: Uint8Array;
}

/** A running command. Disposing of it cancels it. */
export interface SpawnedCommand extends AsyncDisposable {
  /** Its stdout. The command waits while this is not read; cancel it to drop the output. */
  readonly stdout: ReadableStream<Uint8Array>;
  /** Its stderr, which behaves as `stdout` does. */
  readonly stderr: ReadableStream<Uint8Array>;
  /** How it ended. Rejects with a `LockboxError` if it was refused, cancelled or over a limit. */
  readonly status: Promise<CommandStatus>;
  /** Cancels it, and resolves when its whole process tree has ended. */
  kill(): Promise<void>;
}

const discard = () => Promise.resolve();

function stdioFor({ input = "", signal }: RunOptions, stdout = discard as Stdio["stdout"]): Stdio {
  signal ??= new AbortController().signal;
  return { input: chunksFrom(input), stdout, stderr: discard, signal };
}

/** Unlike a command's, an upload's input has no default, which would empty the file. */
function uploading(input: LockboxInput, options: OperationOptions = {}): Stdio {
  return { ...stdioFor(options), input: chunksFrom(input) };
}

/** Opens a gate, and finds out at once whether its programs can have the jail. */
export async function openGate(options: GateOptions): Promise<Gate> {
  const gate = await Gate.open(options);
  try {
    await (await gate.commands()).probe();
    return gate;
  } catch (error) {
    await gate.close();
    throw error;
  }
}

/**
 * Allowlisted commands and one folder. Paths are relative to that folder, a leading `/` too. Every
 * call leaves an audit record, and rejects with a `LockboxError` when it is refused or fails.
 *
 * @example
 * ```ts
 * import { Lockbox } from "@troupe/mesh/lockbox";
 *
 * const root = await Deno.makeTempDir();
 * await using box = await Lockbox.open({ root, allowed: { sort: "/usr/bin/sort" } });
 * await box.put("names.txt", "b\na\n");
 * console.log((await box.run("sort names.txt")).stdout);
 * await Deno.remove(root, { recursive: true });
 * ```
 */
export class Lockbox implements AsyncDisposable {
  readonly #gate: Gate;

  private constructor(gate: Gate) {
    this.#gate = gate;
  }

  /** Checks the root and the allowlist, and opens the lockbox. */
  static async open(options: LockboxOptions): Promise<Lockbox> {
    const warn = (message: string) => audit({ source: "lockbox", action: "warning", message });
    return new Lockbox(await openGate({ ...options, warn }));
  }

  /**
   * Runs a command and collects up to 64 MiB of each stream. A string is split as a client's line
   * is; give an array when any part comes from a user. An exit code other than 0 is no error.
   */
  async run(command: string | readonly string[], options: RunOptions = {}): Promise<CommandResult> {
    const [out, err] = [collector("spawn"), collector("spawn")];
    const stdio = { ...stdioFor(options, out.sink), stderr: err.sink };
    const code = await this.#gate.execute(command, stdio, { via: "library" });
    const [bytes, text] = [out.bytes(), new TextDecoder()];
    const [stdout, stderr] = [text.decode(bytes), text.decode(err.bytes())];
    return { code, success: code === 0, stdout, stderr, bytes };
  }

  /** Runs a command, and streams its output. */
  spawn(command: string | readonly string[], options: RunOptions = {}): SpawnedCommand {
    const [out, err] = [new Outlet(), new Outlet()];
    const { done, cancel } = this.#stream([out, err], options, (stdio) => {
      return this.#gate.execute(command, { ...stdio, stderr: err.sink }, { via: "library" });
    });
    const status = done.then((code) => ({ code, success: code === 0 }));
    status.catch(() => {}); // The streams carry the same error.
    const [stdout, stderr] = [out.stream, err.stream];
    return { stdout, stderr, status, kill: cancel, [Symbol.asyncDispose]: cancel };
  }

  #stream<T>(outlets: Outlet[], options: RunOptions, work: (stdio: Stdio) => Promise<T>) {
    const request = new AbortController();
    const link = onAbort(options.signal, () => request.abort(options.signal!.reason));
    const done = work(stdioFor({ ...options, signal: request.signal }, outlets[0].sink));
    const ended = done.then(() => undefined, (error) => error).then((error) => {
      link[Symbol.dispose]();
      for (const outlet of outlets) outlet.end(error);
    });
    return { done, cancel: () => (request.abort(), ended) };
  }

  #do<T>(words: string[], options: OperationOptions = {}, work: (files: Files) => T | Promise<T>) {
    return this.#gate.operate(words, stdioFor(options), work);
  }

  #get(path: string, stdio: Stdio): Promise<void> {
    return this.#gate.operate(["get", path], stdio, async (files, { stdout }) => {
      for await (const chunk of files.get(path)) await stdout(chunk);
    });
  }

  /** Streams a file. A refusal is the stream's error. Read it to its end, or cancel it. */
  get(path: string, options: OperationOptions = {}): ReadableStream<Uint8Array> {
    const out: Outlet = new Outlet(() => cancel());
    const { cancel } = this.#stream([out], options, (stdio) => this.#get(path, stdio));
    return out.stream;
  }

  /** Reads a file of at most 64 MiB. */
  async read(path: string, options: OperationOptions = {}): Promise<Uint8Array> {
    const out = collector("get");
    await this.#get(path, stdioFor(options, out.sink));
    return out.bytes();
  }

  /** Reads a UTF-8 file of at most 64 MiB. */
  async readText(path: string, options?: OperationOptions): Promise<string> {
    return new TextDecoder().decode(await this.read(path, options));
  }

  /** Creates or replaces a file, atomically. Its folder must exist. */
  put(path: string, input: LockboxInput, options?: OperationOptions): Promise<void> {
    const stdio = uploading(input, options);
    return this.#gate.operate(["put", path], stdio, (files, io) => files.put(path, io.input));
  }

  /** Adds to the end of a file that exists. */
  appendFile(path: string, input: LockboxInput, options?: OperationOptions): Promise<void> {
    const [words, stdio] = [["append-file", path], uploading(input, options)];
    return this.#gate.operate(words, stdio, (files, io) => files.append(path, io.input));
  }

  /** The entries of a folder, by name, or the file itself. */
  listFiles(path = "", options?: OperationOptions): Promise<FileInfo[]> {
    return this.#do(["list-files", path], options, async (files) => {
      return (await files.list(path)).map(([name, stat]) => describe(name, stat));
    });
  }

  /** What matches a pattern with `*`, `?`, `[sets]` and `**`. */
  searchFiles(pattern: string, options?: OperationOptions): Promise<FileMatch[]> {
    return this.#do(["search-files", pattern], options, (files) => files.search(pattern));
  }

  /** Describes a file or a folder. */
  fileInfo(path: string, options?: OperationOptions): Promise<FileInfo> {
    return this.#do(["file-info", path], options, (files) => files.info(path));
  }

  /** Whether something is there. A path outside the root gives `false`. */
  fileExists(path: string, options?: OperationOptions): Promise<boolean> {
    return this.#do(["file-exists", path], options, (files) => files.exists(path));
  }

  /** A file's SHA-256, in hex. */
  fileHash(path: string, options?: OperationOptions): Promise<string> {
    return this.#do(["file-hash", path], options, (files) => files.hash(path));
  }

  /** The bytes in a file, or in all files below a folder. */
  diskUsage(path = "", options?: OperationOptions): Promise<number> {
    return this.#do(["disk-usage", path], options, (files) => files.diskUsage(path));
  }

  /** Creates a folder and its parents. */
  createDir(path: string, options?: OperationOptions): Promise<void> {
    return this.#do(["create-dir", path], options, (files) => files.createDir(path));
  }

  /** Removes a file, or a link itself. */
  removeFile(path: string, options?: OperationOptions): Promise<void> {
    return this.#do(["remove-file", path], options, (files) => files.removeFile(path));
  }

  /** Removes an empty folder, or with `recursive` a folder and all that is in it. */
  removeDir(path: string, options?: OperationOptions & { recursive?: boolean }): Promise<void> {
    const recursive = options?.recursive ?? false;
    const name = recursive ? "remove-dir-recursive" : "remove-dir";
    return this.#do([name, path], options, (files) => files.removeDir(path, recursive));
  }

  /** Renames a file, a folder, or a link itself. */
  moveFile(from: string, to: string, options?: OperationOptions): Promise<void> {
    return this.#do(["move-file", from, to], options, (files) => files.move(from, to));
  }

  /** Copies a file with its mode and times, atomically. `to` may be a folder. */
  copyFile(from: string, to: string, options?: OperationOptions): Promise<void> {
    return this.#do(["copy-file", from, to], options, (files) => files.copy(from, to));
  }

  /** Cancels what is running, and resolves when every process has ended. */
  close(): Promise<void> {
    return this.#gate.close();
  }

  /** The same as {@linkcode Lockbox.close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
