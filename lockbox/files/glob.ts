/** Python's recursive `glob.glob`, kept inside the root. */
import { LockboxError, systemCode } from "../errors.ts";
import { matcher } from "./pattern.ts";
import type { Place } from "./root.ts";
import { byCodePoint, MAX_RESULTS, tooManyResults, type Walk } from "./walk.ts";

const WILDCARD = /[*?[]/;

/** A path that the pattern matches. */
export interface FileMatch {
  /** The path from the root, spelled as in the pattern. */
  path: string;
  /** Whether it is a folder, or a link to one inside the root. */
  isDir: boolean;
}

interface Found {
  shown: string;
  /** Its resolved host path, if it is a folder that may be entered. */
  folder: string | undefined;
}

function join(parent: string, name: string): string {
  return parent === "" || parent.endsWith("/") ? parent + name : `${parent}/${name}`;
}

/** What is at a literal path. One that cannot be looked at is no match; leaving the root is refused. */
function literal(walk: Walk, typed: string, follow: boolean): Place | undefined {
  try {
    return walk.root.resolve(typed, { follow });
  } catch (error) {
    const isLoop = error instanceof LockboxError && error.code === "not-found";
    if (isLoop || systemCode(error)) return undefined;
    throw error;
  }
}

function folderAt(walk: Walk, typed: string): string | undefined {
  const place = walk.root.tryResolve(typed);
  return place?.stat?.isDirectory ? place.path : undefined;
}

async function children(walk: Walk, parent: Found, accept: (name: string) => boolean) {
  const found: Found[] = [];
  for await (const [{ name, isDirectory, isSymlink }] of walk.readable(parent.folder!)) {
    if (!accept(name)) continue;
    const path = `${parent.folder}/${name}`;
    const folder = isSymlink ? folderAt(walk, walk.root.typed(path)) : path;
    const shown = join(parent.shown, name);
    if (
      found.push({ shown, folder: isDirectory || isSymlink ? folder : undefined }) > MAX_RESULTS
    ) {
      throw tooManyResults();
    }
  }
  return found;
}

/** Everything below `parent` that is not hidden. A link back to a folder on the way is a leaf. */
async function* descendants(walk: Walk, parent: Found): AsyncGenerator<Found> {
  const pending = [{ parent, way: [parent.folder] }];
  for (let next; (next = pending.pop());) {
    for (const child of await children(walk, next.parent, (name) => name[0] !== ".")) {
      yield child;
      if (child.folder && !next.way.includes(child.folder)) {
        pending.push({ parent: child, way: [...next.way, child.folder] });
      }
    }
  }
}

async function* expand(walk: Walk, parent: Found, part: string): AsyncGenerator<Found> {
  if (part === "**") {
    yield { shown: join(parent.shown, ""), folder: parent.folder };
    yield* descendants(walk, parent);
  } else if (WILDCARD.test(part)) {
    const matches = matcher(part);
    yield* await children(walk, parent, (n) => (n[0] !== "." || part[0] === ".") && matches(n));
  } else {
    const typed = `${walk.root.typed(parent.folder!)}/${part}`;
    if (literal(walk, typed, false)?.stat) {
      yield { shown: join(parent.shown, part), folder: folderAt(walk, typed) };
    }
  }
}

/** What matches `pattern`, in order. A leading `/` means the root. */
export async function glob(walk: Walk, pattern: string): Promise<FileMatch[]> {
  if (pattern.length > 4096) throw new LockboxError("invalid", "pattern too long");
  const relative = pattern.replace(/^\/+/, "");
  const wildcard = relative.search(WILDCARD);
  const cut = relative.lastIndexOf("/", wildcard < 0 ? Infinity : wildcard) + 1;
  const prefix = relative.slice(0, cut);
  const start = literal(walk, prefix, true);
  if (!start?.stat?.isDirectory) return [];
  let found: Found[] = [{
    shown: wildcard < 0 ? prefix : prefix.replace(/\/+$/, ""),
    folder: start.path,
  }];
  for (const part of relative.slice(cut).split(/\/+/)) {
    const parents = found.filter(({ folder }) => folder);
    found = [];
    for (const parent of parents) {
      await walk.step();
      for await (const child of expand(walk, parent, part)) {
        if (found.push(child) > MAX_RESULTS) throw tooManyResults();
      }
    }
  }
  return found.filter(({ shown }) => shown !== "")
    .map(({ shown, folder }) => ({ path: shown, isDir: folder !== undefined }))
    .sort((a, b) => byCodePoint(a.path, b.path));
}
