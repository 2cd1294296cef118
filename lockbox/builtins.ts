/** The file operations as commands: their arguments and their output. */
import { LockboxError } from "./errors.ts";
import { describe } from "./files/info.ts";
import type { Files } from "./files/operations.ts";
import { encode, type Stdio } from "./io.ts";

/** The lines to print, if any. */
type Lines = string[] | void;

interface Builtin {
  /** The arguments that it requires. Further ones are ignored. */
  needs: string[];
  run(files: Files, args: string[], stdio: Stdio): Lines | Promise<Lines>;
}

/** JSON as Python writes it: a space after each separator, and nothing but ASCII. */
function pythonJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(pythonJson).join(", ")}]`;
  if (typeof value === "object") {
    const fields = Object.entries(value!).map(([key, field]) => `"${key}": ${pythonJson(field)}`);
    return `{${fields.join(", ")}}`;
  }
  return JSON.stringify(value)
    .replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function taking(needs: string, run: Builtin["run"]): Builtin {
  return { needs: needs ? needs.split(" ") : [], run };
}

/** The file operations by name. */
export const BUILTINS: ReadonlyMap<string, Builtin> = new Map(Object.entries({
  "list-files": taking("", async (files, args) => {
    const entries = await files.list(args.find((arg) => arg !== "--json") ?? "");
    return args.includes("--json")
      ? [pythonJson(entries.map(([name, stat]) => describe(name, stat)))]
      : entries.map(([name, stat]) => stat.isDirectory ? `${name}/` : name);
  }),
  "get": taking("<path>", async (files, [path], { stdout }) => {
    for await (const chunk of files.get(path)) await stdout(chunk);
  }),
  "put": taking("<path>", (files, [path], { input }) => files.put(path, input)),
  "append-file": taking("<path>", (files, [path], { input }) => files.append(path, input)),
  "remove-file": taking("<path>", (files, [path]) => files.removeFile(path)),
  "remove-dir": taking("<path>", (files, [path]) => files.removeDir(path, false)),
  "remove-dir-recursive": taking("<path>", (files, [path]) => files.removeDir(path, true)),
  "create-dir": taking("<path>", (files, [path]) => files.createDir(path)),
  "move-file": taking("<src> <dst>", (files, [from, to]) => files.move(from, to)),
  "copy-file": taking("<src> <dst>", (files, [from, to]) => files.copy(from, to)),
  "file-info": taking("<path>", (files, [path]) => [pythonJson(files.info(path))]),
  "file-exists": taking("<path>", (files, [path]) => [`${files.exists(path)}`]),
  "file-hash": taking("<path>", async (files, [path]) => [await files.hash(path)]),
  "disk-usage": taking("", async (files, [path = ""]) => [`${await files.diskUsage(path)}`]),
  "search-files": taking("<pattern>", async (files, [pattern]) => {
    return (await files.search(pattern)).map(({ path, isDir }) => isDir ? `${path}/` : path);
  }),
}));

/** Runs the file operation that `words` name, and prints its answer. */
export async function runBuiltin(files: Files, words: string[], stdio: Stdio): Promise<void> {
  const [name, ...args] = words;
  const { needs, run } = BUILTINS.get(name)!;
  if (args.length < needs.length) {
    throw new LockboxError("invalid", `usage: ${name} ${needs.join(" ")}`);
  }
  const lines = await run(files, args, stdio) ?? [];
  for (let start = 0; start < lines.length; start += 1000) {
    await stdio.stdout(encode(`${lines.slice(start, start + 1000).join("\n")}\n`));
  }
}
