/**
 * The files and tasks that Troupe owns. The record holds a digest of each as Troupe last wrote it,
 * so one that differs is the user's override.
 */
import { createHash } from "node:crypto";
import { Failure } from "../terminal.ts";
import { textOf, write } from "./files.ts";
import { ENTRY, parseJson, type Project } from "./project.ts";
import { commandOf, type Source } from "./source.ts";
import { render } from "./templates.ts";

export const RECORD = ".troupe.json";
export const HOOKS = ".githooks";
/** The version of the record's format. */
const FORMAT = 1;

/** Texts, or their digests, by the file's path and by the task's name. */
export interface Owned {
  readonly files: Record<string, string>;
  readonly tasks: Record<string, string>;
}

const TROUPE = "deno task -q troupe";

/** What this version of Troupe would write. */
export function owned(source: Source): Owned {
  const { folder } = source;
  // Deno can't fetch all that npm can, so an image gets npm's node_modules/ as it is.
  const isInstalled = source.kind === "installed";
  // In a Dockerfile, $ starts a variable even within quotes.
  const destination = JSON.stringify(`${folder}/`.replace(/[$'"\\]/g, "\\$&"));
  const linked = folder === undefined ? "" : render("Dockerfile.linked", { destination }).trimEnd();
  return {
    files: {
      "Dockerfile": render("Dockerfile", {
        linked,
        install: isInstalled ? "" : "deno install && ",
      }),
      ".dockerignore": render("dockerignore", { modules: isInstalled ? "" : "node_modules" }),
      [`${HOOKS}/pre-commit`]: render("pre-commit"),
    },
    tasks: {
      troupe: `deno run -A ${commandOf(source)}`,
      start: `${TROUPE} generate -q && deno run -q -P ${ENTRY}`,
      dev: `${TROUPE} dev`,
      test: `${TROUPE} generate -q && deno test -P --clean --coverage=coverage`,
      lint: `${TROUPE} generate -q --check && deno fmt --check && deno lint && deno check`,
      build: `${TROUPE} build`,
    },
  };
}

/** The mode of an owned file. */
export function modeOf(path: string): number | undefined {
  return path.startsWith(`${HOOKS}/`) ? 0o755 : undefined;
}

export function digest(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 16);
}

export function digests(texts: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, digest(text)]));
}

export function readRecord(project: Project): Owned {
  const text = textOf(project.path(RECORD));
  if (text === undefined) return { files: {}, tasks: {} };
  const { format, files, tasks } = parseJson(text, RECORD);
  if (format !== FORMAT) {
    throw new Failure(
      `This Troupe reads format ${FORMAT} of ${RECORD}, but its format is ${
        JSON.stringify(format)
      }. ` +
        "Use a newer Troupe, or restore the file from git.",
    );
  }
  return { files: { ...files as object }, tasks: { ...tasks as object } };
}

export function writeRecord(project: Project, record: Owned): void {
  write(project.path(RECORD), `${JSON.stringify({ format: FORMAT, ...record }, null, 2)}\n`);
}
