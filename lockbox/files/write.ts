/** Writes that either complete or leave the file as it was. */
import { LockboxError, systemCode } from "../errors.ts";
import { writeAll } from "../io.ts";
import { splitPath } from "../paths.ts";
import type { Place, Root } from "./root.ts";

function refuseUnlessReplaceable(root: Root, { path, stat }: Place): void {
  if (!stat) return;
  if (stat.isDirectory) throw new LockboxError("file-error", "is a directory");
  if (!stat.isFile) throw new LockboxError("file-error", "not a regular file");
  try {
    // A rename would replace a read-only file too.
    root.openFile(path, { write: true }).close();
  } catch (error) {
    if (systemCode(error) === "EACCES") throw error;
  }
}

/** Fills a draft and renames it over `target`. `like` gives it another file's mode and times. */
export async function replaceFile(
  root: Root,
  target: Place,
  chunks: AsyncIterable<Uint8Array>,
  like?: Deno.FileInfo,
): Promise<void> {
  refuseUnlessReplaceable(root, target);
  const [parent, name] = splitPath(target.path);
  using folder = root.pin(parent);
  const draft = `${folder.path}/.lockbox-${crypto.randomUUID()}`;
  using unnamed = root.descriptors?.unnamed(folder.path);
  using file = Deno.openSync(unnamed?.path ?? draft, { write: true, createNew: !unnamed });
  try {
    const mode = (like ?? target.stat)?.mode;
    if (typeof mode === "number") setMode(unnamed?.path ?? draft, mode & 0o777);
    for await (const chunk of chunks) await writeAll(file, chunk);
    if (like?.mtime) file.utimeSync(like.atime ?? like.mtime, like.mtime);
    if (unnamed && !root.descriptors!.link(unnamed, draft)) {
      throw new LockboxError("file-error", "cannot create the file: no space, or no such folder");
    }
    Deno.renameSync(draft, `${folder.path}/${name}`);
  } catch (error) {
    try {
      Deno.removeSync(draft);
    } catch { /* It never had a name. */ }
    throw error;
  }
}

function setMode(path: string, mode: number): void {
  try {
    Deno.chmodSync(path, mode);
  } catch (error) {
    // Some file systems, such as FAT and SMB, have no modes.
    if (systemCode(error) !== "EPERM") throw error;
  }
}

/** Appends, and takes it back on a failure unless someone else has appended meanwhile. */
export async function appendFile(
  root: Root,
  path: string,
  chunks: AsyncIterable<Uint8Array>,
): Promise<void> {
  using file = root.openFile(path, { append: true });
  const start = file.statSync().size;
  let end = start;
  const counting = {
    async write(chunk: Uint8Array) {
      const count = await file.write(chunk);
      end += count;
      return count;
    },
  };
  try {
    for await (const chunk of chunks) await writeAll(counting, chunk);
  } catch (error) {
    if (end > start && file.statSync().size === end) file.truncateSync(start);
    throw error;
  }
}
