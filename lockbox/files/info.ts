/** File metadata in the form that clients get. */
import { tryLibc } from "../libc.ts";

/** What is known of a file or a folder. */
export interface FileInfo {
  /** The last part of its path. */
  name: string;
  /** Its size in bytes. */
  size: number;
  /** When it was last written, in seconds since 1970. */
  modified: number;
  /** Whether it is a folder. */
  isDir: boolean;
  /** Its permissions, such as `rw-r--r--`. */
  mode: string;
  /** Its owner's name, or id if the name is not known. */
  owner: string;
  /** Its group's name, or id if the name is not known. */
  group: string;
  /** How many hard links it has. */
  links: number;
}

const LOOKUP = { parameters: ["u32"], result: "pointer" } as const;
const names = new Map<string, string>();

function nameOf(lookup: "getpwuid" | "getgrgid", id: number): string {
  let name = names.get(`${lookup}${id}`);
  if (name !== undefined) return name;
  const libc = tryLibc({ find: { ...LOOKUP, name: lookup } });
  // The name is the first field of both `struct passwd` and `struct group`.
  const record = libc?.symbols.find(id);
  const text = record && new Deno.UnsafePointerView(record).getPointer();
  name = text ? Deno.UnsafePointerView.getCString(text) : String(id);
  libc?.close();
  if (names.size >= 1024) names.clear();
  names.set(`${lookup}${id}`, name);
  return name;
}

/** Describes the file called `name`. */
export function describe(name: string, stat: Deno.FileInfo): FileInfo {
  return {
    name,
    size: stat.size,
    modified: Math.trunc((stat.mtime?.getTime() ?? 0) / 1000),
    isDir: stat.isDirectory,
    mode: [..."rwxrwxrwx"].map((bit, index) => stat.mode! & (0o400 >> index) ? bit : "-").join(""),
    owner: nameOf("getpwuid", stat.uid!),
    group: nameOf("getgrgid", stat.gid!),
    links: stat.nlink!,
  };
}
