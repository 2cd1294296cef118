/** The lockbox as a service of a mesh. */
import { type Call, type Service, service } from "../mod.ts";
import type { FileMatch } from "./files/glob.ts";
import type { FileInfo } from "./files/info.ts";
import { type CommandResult, Lockbox } from "./lockbox.ts";
import type { LockboxOptions } from "./settings.ts";

/** The lockbox bounds its own work; this only has to keep a slow command from blocking others. */
const HANDLERS_AT_ONCE = 256;

/** What {@linkcode lockboxService} takes. */
export interface LockboxServiceOptions extends LockboxOptions {
  /** The service's name. Default: `"lockbox"`. */
  name?: string;
  /** How long accepted calls may go on at a stop, in ms. Default: the mesh's. */
  stopTimeout?: number;
}

/** The handlers of {@linkcode lockboxService}: the methods of {@linkcode Lockbox}, as messages. */
export interface LockboxHandlers {
  /** Runs a command. Raise the `timeout` of the `ask` for one that may take over 30 s. */
  run(
    message: { command: string | readonly string[]; input?: string | Uint8Array },
    call: Call,
  ): Promise<CommandResult>;
  /** Reads a file of at most 64 MiB. */
  read(path: string, call: Call): Promise<Uint8Array>;
  /** Reads a UTF-8 file of at most 64 MiB. */
  readText(path: string, call: Call): Promise<string>;
  /** Creates or replaces a file, atomically. */
  put(message: { path: string; data: string | Uint8Array }, call: Call): Promise<void>;
  /** Adds to the end of a file that exists. */
  appendFile(message: { path: string; data: string | Uint8Array }, call: Call): Promise<void>;
  /** The entries of a folder. */
  listFiles(path: string, call: Call): Promise<FileInfo[]>;
  /** What matches a pattern. */
  searchFiles(pattern: string, call: Call): Promise<FileMatch[]>;
  /** Describes a file or a folder. */
  fileInfo(path: string, call: Call): Promise<FileInfo>;
  /** Whether something is there. */
  fileExists(path: string, call: Call): Promise<boolean>;
  /** A file's SHA-256, in hex. */
  fileHash(path: string, call: Call): Promise<string>;
  /** The bytes in a file, or in all files below a folder. */
  diskUsage(path: string, call: Call): Promise<number>;
  /** Creates a folder and its parents. */
  createDir(path: string, call: Call): Promise<void>;
  /** Removes a file, or a link itself. */
  removeFile(path: string, call: Call): Promise<void>;
  /** Removes an empty folder, or with `recursive` any folder. */
  removeDir(message: { path: string; recursive?: boolean }, call: Call): Promise<void>;
  /** Renames a file, a folder, or a link itself. */
  moveFile(message: { from: string; to: string }, call: Call): Promise<void>;
  /** Copies a file, atomically. */
  copyFile(message: { from: string; to: string }, call: Call): Promise<void>;
}

/**
 * A service around a {@linkcode Lockbox}. A call that its caller gives up ends its process tree.
 *
 * @example
 * ```ts
 * import { Mesh } from "@troupe/mesh";
 * import { lockboxService } from "@troupe/mesh/lockbox";
 *
 * const root = await Deno.makeTempDir();
 * const files = lockboxService({ root });
 * await using mesh = new Mesh({ log: { level: "silent" } });
 * await mesh.add(files);
 * await mesh.start();
 * await mesh.ref(files).ask("put", { path: "a.txt", data: "alpha" });
 * await Deno.remove(root, { recursive: true });
 * ```
 */
export function lockboxService(options: LockboxServiceOptions): Service<LockboxHandlers> {
  return service({
    name: options.name ?? "lockbox",
    concurrency: HANDLERS_AT_ONCE,
    stopTimeout: options.stopTimeout,
    async start(ctx): Promise<LockboxHandlers> {
      const box = ctx.use(await Lockbox.open(options));
      return {
        run: ({ command, input }, { signal }) => box.run(command, { input, signal }),
        read: (path, { signal }) => box.read(path, { signal }),
        readText: (path, { signal }) => box.readText(path, { signal }),
        put: ({ path, data }, { signal }) => box.put(path, data, { signal }),
        appendFile: ({ path, data }, { signal }) => box.appendFile(path, data, { signal }),
        listFiles: (path, { signal }) => box.listFiles(path, { signal }),
        searchFiles: (pattern, { signal }) => box.searchFiles(pattern, { signal }),
        fileInfo: (path, { signal }) => box.fileInfo(path, { signal }),
        fileExists: (path, { signal }) => box.fileExists(path, { signal }),
        fileHash: (path, { signal }) => box.fileHash(path, { signal }),
        diskUsage: (path, { signal }) => box.diskUsage(path, { signal }),
        createDir: (path, { signal }) => box.createDir(path, { signal }),
        removeFile: (path, { signal }) => box.removeFile(path, { signal }),
        removeDir: ({ path, recursive }, { signal }) => box.removeDir(path, { recursive, signal }),
        moveFile: ({ from, to }, { signal }) => box.moveFile(from, to, { signal }),
        copyFile: ({ from, to }, { signal }) => box.copyFile(from, to, { signal }),
      };
    },
  });
}
