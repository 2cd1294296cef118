/** The file operations, with docker-lockbox's checks in its order and its words. */
import { LockboxError, systemCode } from "../errors.ts";
import { chunksOf, concat, untilAborted } from "../io.ts";
import { isWithin, splitPath } from "../paths.ts";
import type { FileMatch } from "./glob.ts";
import { describe, type FileInfo } from "./info.ts";
import { lstatIfAny, type Place, type ResolveOptions, type Root } from "./root.ts";
import { byCodePoint, MAX_RESULTS, tooManyResults, Walk } from "./walk.ts";
import { appendFile, replaceFile } from "./write.ts";

const NO_FILE = "no such file";
const NO_ENTRY = "no such file or directory";
const NO_DESTINATION = "destination parent directory does not exist";
/** Up to this size, hashing in one piece beats loading the streaming hash. */
const SMALL_FILE = 4 * 1024 * 1024;

function fail(message: string): never {
  throw new LockboxError("file-error", message);
}

function missing(message: string): never {
  throw new LockboxError("not-found", message);
}

/** The operations for one request. */
export class Files {
  readonly #root: Root;
  readonly #signal: AbortSignal;
  readonly #maxUpload: number;

  constructor(root: Root, signal: AbortSignal, maxUpload: number) {
    this.#root = root;
    this.#signal = signal;
    this.#maxUpload = maxUpload;
  }

  #existing(path: string, options?: ResolveOptions): Place {
    const place = this.#root.resolve(path, { missing: NO_ENTRY, ...options });
    return place.stat ? place : missing(NO_ENTRY);
  }

  #file(path: string): Place {
    const place = this.#root.resolve(path, { missing: NO_FILE });
    return place.stat?.isFile ? place : missing(NO_FILE);
  }

  #requireParent({ path }: Place, message: string): void {
    if (path !== this.#root.path && !lstatIfAny(splitPath(path)[0])?.isDirectory) missing(message);
  }

  #removable(path: string): Place {
    const place = this.#root.resolve(path, { follow: false });
    return place.path === this.#root.path ? fail("cannot remove /work") : place;
  }

  #stat(path: string): Deno.FileInfo {
    using pin = this.#root.pin(path);
    return Deno.statSync(pin.path);
  }

  async *#limited(input: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    let size = 0;
    for await (const chunk of untilAborted(input, this.#signal)) {
      if ((size += chunk.length) > this.#maxUpload) {
        throw new LockboxError("too-large", `upload larger than ${this.#maxUpload} bytes`);
      }
      yield chunk;
    }
    this.#signal.throwIfAborted();
  }

  async *#chunks(file: Deno.FsFile): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunksOf(file)) {
      this.#signal.throwIfAborted();
      yield chunk;
    }
  }

  /** A folder's entries, or the file itself. A link that leads outside or nowhere is itself. */
  async list(path: string): Promise<[name: string, stat: Deno.FileInfo][]> {
    const place = this.#existing(path);
    if (!place.stat!.isDirectory) return [[splitPath(place.path)[1], this.#stat(place.path)]];
    const entries: [string, Deno.FileInfo][] = [];
    for await (const [entry, pinned] of new Walk(this.#root, this.#signal).entries(place.path)) {
      const target = entry.isSymlink
        ? this.#root.tryResolve(`${this.#root.typed(place.path)}/${entry.name}`)
        : undefined;
      const stat = target?.stat ? this.#stat(target.path) : lstatIfAny(pinned);
      if (stat && entries.push([entry.name, stat]) > MAX_RESULTS) throw tooManyResults();
    }
    return entries.sort(([a], [b]) => byCodePoint(a, b));
  }

  async *get(path: string): AsyncGenerator<Uint8Array> {
    using file = this.#root.openFile(this.#file(path).path, { read: true });
    yield* this.#chunks(file);
  }

  async put(path: string, input: AsyncIterable<Uint8Array>): Promise<void> {
    const place = this.#root.resolve(path);
    this.#requireParent(place, "parent directory does not exist");
    await replaceFile(this.#root, place, this.#limited(input));
  }

  async append(path: string, input: AsyncIterable<Uint8Array>): Promise<void> {
    await appendFile(this.#root, this.#file(path).path, this.#limited(input));
  }

  removeFile(path: string): void {
    const place = this.#removable(path);
    if (!place.stat) missing(NO_ENTRY);
    if (place.stat.isDirectory) fail("is a directory, not removing");
    using entry = this.#root.pinEntry(place.path);
    Deno.removeSync(entry.path);
  }

  async removeDir(path: string, recursive: boolean): Promise<void> {
    const place = this.#removable(path);
    // What a link to the outside leads to is not looked at: the link just goes.
    const target = place.stat?.isSymlink ? this.#root.tryResolve(path) : place;
    if (target && !target.stat?.isDirectory) fail("not a directory");
    using entry = this.#root.pinEntry(place.path);
    await Deno.remove(entry.path, { recursive });
  }

  createDir(path: string): void {
    const place = this.#root.resolve(path);
    if (place.stat && !place.stat.isDirectory) fail("file exists");
    let folder = this.#root.path;
    for (const name of this.#root.typed(place.path).split("/").slice(1)) {
      folder += `/${name}`;
      using entry = this.#root.pinEntry(folder);
      try {
        Deno.mkdirSync(entry.path);
      } catch (error) {
        if (systemCode(error) !== "EEXIST") throw error;
      }
    }
  }

  move(from: string, to: string): void {
    const source = this.#root.resolve(from, { follow: false, role: "source" });
    const target = this.#root.resolve(to, { role: "destination" });
    if (!source.stat) missing(NO_ENTRY);
    if (source.path === this.#root.path) fail("cannot move /work");
    if (target.path === this.#root.path) fail("is a directory");
    this.#requireParent(target, NO_DESTINATION);
    if (source.stat.isSymlink && this.#root.tryResolve(from)?.path === target.path) {
      fail("source and destination are the same file");
    }
    if (source.stat.isDirectory && isWithin(splitPath(target.path)[0], source.path)) {
      fail("cannot move a directory into itself");
    }
    using oldEntry = this.#root.pinEntry(source.path);
    using newEntry = this.#root.pinEntry(target.path);
    Deno.renameSync(oldEntry.path, newEntry.path);
  }

  async copy(from: string, to: string): Promise<void> {
    const source = this.#root.resolve(from, { role: "source", missing: NO_FILE });
    let target = this.#root.resolve(to, { role: "destination" });
    if (!source.stat?.isFile) missing(NO_FILE);
    this.#requireParent(target, NO_DESTINATION);
    if (target.stat?.isDirectory) {
      const inside = `${this.#root.typed(target.path)}/${splitPath(source.path)[1]}`;
      target = this.#root.resolve(inside, { role: "destination" });
    }
    if (target.stat?.ino === source.stat.ino && target.stat.dev === source.stat.dev) {
      fail("source and destination are the same file");
    }
    using file = this.#root.openFile(source.path, { read: true });
    await replaceFile(this.#root, target, this.#chunks(file), file.statSync());
  }

  info(path: string): FileInfo {
    const place = this.#existing(path);
    const name = place.path === this.#root.path ? "work" : splitPath(place.path)[1];
    return describe(name, this.#stat(place.path));
  }

  exists(path: string): boolean {
    const place = this.#root.tryResolve(path);
    if (!place?.stat) return false;
    try {
      this.#stat(place.path);
      return true;
    } catch {
      return false;
    }
  }

  async hash(path: string): Promise<string> {
    const head: Uint8Array[] = [];
    let size = 0;
    let stream;
    for await (const chunk of this.get(path)) {
      if ((size += chunk.length) <= SMALL_FILE) {
        head.push(chunk.slice());
        continue;
      }
      stream ??= (await import("node:crypto")).createHash("sha256");
      for (const part of [...head.splice(0), chunk]) stream.update(part);
    }
    if (stream) return stream.digest("hex");
    return new Uint8Array(await crypto.subtle.digest("SHA-256", concat(head))).toHex();
  }

  async diskUsage(path: string): Promise<number> {
    const place = this.#existing(path);
    if (!place.stat!.isDirectory) return this.#stat(place.path).size;
    return await new Walk(this.#root, this.#signal).size(place.path);
  }

  async search(pattern: string): Promise<FileMatch[]> {
    const { glob } = await import("./glob.ts");
    return await glob(new Walk(this.#root, this.#signal), pattern);
  }
}
