/** The one place where a client's path becomes a host path. */
import { LockboxError, systemCode } from "../errors.ts";
import { isWithin, splitPath } from "../paths.ts";
import { Descriptors, type Pin } from "./native.ts";

const MAX_LINKS = 40;
const MAX_PATH = 4096;

/** Where a client's path leads. */
export interface Place {
  /** The host path, inside the root. No part is a link, except the last if it was not followed. */
  path: string;
  /** What is there, if anything. */
  stat: Deno.FileInfo | undefined;
}

/** How to resolve a path, and what to call it in errors. */
export interface ResolveOptions {
  /** Whether a link in the last place is followed. Default: true. */
  follow?: boolean;
  role?: "source" | "destination";
  /** The message for a loop of links. */
  missing?: string;
}

/** What is at `path` itself, or nothing if the path leads nowhere. */
export function lstatIfAny(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.lstatSync(path);
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes(systemCode(error) ?? "")) return undefined;
    throw error;
  }
}

/** The refusal of a path that leaves the root. */
export function outside(role?: string): LockboxError {
  return new LockboxError("outside-root", `${role ? `${role} ` : ""}path outside /work`);
}

/** The folder that clients know as `/work`. */
export class Root {
  readonly path: string;
  readonly descriptors: Descriptors | undefined;
  /** The root as it was given, which absolute links may use in place of the real path. */
  readonly #alias: string;

  constructor(path: string) {
    let stat;
    try {
      this.path = Deno.realPathSync(path);
      stat = Deno.statSync(this.path);
    } catch (cause) {
      if (!systemCode(cause)) throw cause;
      throw new Error(`Cannot use the root ${path}: it is missing or unreadable; create it`, {
        cause,
      });
    }
    if (!stat.isDirectory || this.path === "/") {
      throw new Error(`Cannot use the root ${path}: it must be a folder other than /`);
    }
    this.#alias = path.startsWith("/") ? path.replace(/\/+$/, "") : this.path;
    this.descriptors = Descriptors.open();
  }

  /** Follows `typed` part by part, and refuses it before touching anything outside. */
  resolve(typed: string, options: ResolveOptions = {}): Place {
    if (typed.includes("\0")) throw new LockboxError("invalid", "path holds a NUL character");
    if (typed.length > MAX_PATH) throw new LockboxError("invalid", "file name too long");
    const parts = typed.split("/").filter((part) => part !== "" && part !== ".");
    const walk = { links: 0, options };
    // Undefined is the client's `/`, in which there is nothing but `work`.
    let path: string | undefined = this.path;
    for (const [index, part] of parts.entries()) {
      if (path === undefined) {
        if (part === "work") path = this.path;
        else if (part !== "..") throw outside(options.role);
      } else if (part === "..") {
        path = path === this.path ? undefined : splitPath(path)[0];
      } else if (index === parts.length - 1 && options.follow === false) {
        path = `${path}/${part}`;
      } else {
        path = this.#enter(path, part, walk);
      }
    }
    if (path === undefined) throw outside(options.role);
    return { path, stat: lstatIfAny(path) };
  }

  /** Like {@linkcode resolve}, but gives nothing for a path that is refused. */
  tryResolve(typed: string): Place | undefined {
    try {
      return this.resolve(typed);
    } catch (error) {
      if (error instanceof LockboxError || systemCode(error)) return undefined;
      throw error;
    }
  }

  #enter(folder: string, name: string, walk: { links: number; options: ResolveOptions }): string {
    const entry = `${folder}/${name}`;
    if (!lstatIfAny(entry)?.isSymlink) return entry;
    if (++walk.links > MAX_LINKS) {
      const message = walk.options.missing ?? "too many levels of symbolic links";
      throw new LockboxError("not-found", message);
    }
    let target = Deno.readLinkSync(entry);
    if (!isWithin(target, this.path) && isWithin(target, this.#alias)) {
      target = this.path + target.slice(this.#alias.length);
    }
    let path = target.startsWith("/") ? "/" : folder;
    for (const part of target.split("/")) {
      if (part === "" || part === ".") continue;
      if (part === "..") path = splitPath(path)[0];
      else if (isWithin(path, this.path)) path = this.#enter(path, part, walk);
      else {
        // Above the root, the only way that needs no look outside is the way back in.
        path = `${path === "/" ? "" : path}/${part}`;
        if (!isWithin(this.path, path)) break;
      }
    }
    if (!isWithin(path, this.path)) throw outside(walk.options.role);
    return path;
  }

  /**
   * Holds on to a resolved path and asks the kernel where it really is, so that a folder swapped
   * for a link since the check is noticed. Without descriptors it is the path itself.
   */
  pin(path: string): Pin {
    if (!this.descriptors) return { path, [Symbol.dispose]() {} };
    const pin = this.descriptors.pin(path);
    if (!pin) {
      Deno.lstatSync(path); // Throws the reason, which the C call does not give.
      throw new LockboxError("not-found", "no such file or directory");
    }
    let inside = false;
    try {
      inside = isWithin(Deno.readLinkSync(pin.path), this.path);
    } finally {
      if (!inside) pin[Symbol.dispose]();
    }
    if (!inside) throw outside();
    return pin;
  }

  /** Pins the folder that holds `path`, for calls that act on the name and follow no link. */
  pinEntry(path: string): Pin {
    const [folder, name] = splitPath(path);
    const pin = this.pin(folder);
    return { path: `${pin.path}/${name}`, [Symbol.dispose]: pin[Symbol.dispose] };
  }

  /** Opens a regular file. Anything else is never opened, since that could block. */
  openFile(path: string, options: Deno.OpenOptions): Deno.FsFile {
    using pin = this.pin(path);
    if (!Deno.statSync(pin.path).isFile) throw new LockboxError("not-found", "no such file");
    return Deno.openSync(pin.path, options);
  }

  /** A resolved host path as a client would type it. */
  typed(path: string): string {
    return path.slice(this.path.length);
  }

  close(): void {
    this.descriptors?.close();
  }
}
