/** What an update must leave alone. */
import ignore from "ignore";
import { textOf } from "../project/files.ts";
import type { Project } from "../project/project.ts";

export const IGNORE_FILE = ".troupeupdateignore";

/** Tells whether the project's list, which is written like a .gitignore, has a path. */
export function listedIn(project: Project): (path: string) => boolean {
  // As people type them: indented, or beginning with ./
  const text = (textOf(project.path(IGNORE_FILE)) ?? "").replace(/^[^\S\n]+|[^\S\n]+$/gm, "")
    .replace(/^(!?)\.\//gm, "$1/");
  const patterns = ignore().add(text);
  return (path) => patterns.ignores(path);
}
