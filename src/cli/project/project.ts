/** A project, and its deno.json. */
import { dirname, join } from "@std/path";
import { applyEdits, modify, parse, type ParseError } from "jsonc-parser";
import { Failure } from "../terminal.ts";
import { exists, textOf } from "./files.ts";

/** The module that starts the application. */
export const ENTRY = "main.ts";
/** The folder of its services. */
export const SERVICES = "services";
/** The module that lists them. */
export const REGISTRY = "services.gen.ts";
/** Deno's lock file. */
export const LOCK = "deno.lock";
/** The names that Deno's configuration file may have. */
export const MANIFESTS: readonly string[] = ["deno.json", "deno.jsonc"];

export interface Manifest {
  readonly name?: unknown;
  readonly imports?: Record<string, string>;
  readonly links?: string[];
  readonly tasks?: Record<string, unknown>;
  readonly permissions?: { default?: { read?: unknown } };
  readonly compile?: { permissions?: unknown };
  readonly nodeModulesDir?: string;
}

/** Reads JSON that may have comments, and says where it is wrong. */
export function parseJson(text: string, file: string): Record<string, unknown> {
  const errors: ParseError[] = [];
  const value = parse(text, errors, { allowTrailingComma: true });
  if (errors.length > 0) {
    const line = text.slice(0, errors[0].offset).split("\n").length;
    throw new Failure(`Cannot read ${file}: line ${line} is not valid JSON`);
  }
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw new Failure(`Cannot read ${file}: it must hold an object`);
}

/** A name that can be a file's and an image's. A scope is dropped. */
export function plainName(name: string): string {
  return name.normalize().replace(/^@[^/]*\//, "").replace(/[^\p{L}\p{M}\p{N}._-]+/gu, "-")
    .replace(/^[._-]+|[._-]+$/g, "");
}

export class Project {
  constructor(readonly root: string, readonly manifestFile: string) {}

  /** The project that the working directory is in, if any. */
  static around(): Project | undefined {
    for (let folder = Deno.cwd();; folder = dirname(folder)) {
      const file = MANIFESTS.find((name) => exists(join(folder, name)));
      const isOurs = [SERVICES, REGISTRY].some((name) => exists(join(folder, name)));
      if (file !== undefined && isOurs) return new Project(folder, file);
      if (folder === dirname(folder)) return undefined;
    }
  }

  /** The project that the working directory is in. */
  static find(): Project {
    const project = Project.around();
    if (project) return project;
    throw new Failure(
      `There is no project here: neither ${Deno.cwd()} nor a folder above it has deno.json ` +
        `and ${SERVICES}/. Make one with: troupe init DIR`,
    );
  }

  path(...parts: string[]): string {
    return join(this.root, ...parts);
  }

  /** Its deno.json as it is now. */
  get manifest(): Manifest {
    const file = this.manifestFile;
    const manifest = parseJson(textOf(this.path(file)) ?? "", file);
    const [first, second] = Deno.readFileSync(this.path(file));
    if (first < 0x80 && first !== 0 && second !== 0) return manifest;
    throw new Failure(`Deno can't read ${file}: save it as UTF-8, with no byte-order mark`);
  }

  get name(): string {
    const { name } = this.manifest;
    const plain = typeof name === "string" && plainName(name);
    if (plain) return plain;
    throw new Failure(`${this.manifestFile} must name the application, as in "name": "shop"`);
  }

  /** The flags that give `deno run` the permissions in deno.json, and no others. */
  get permissionFlags(): string[] {
    return this.manifest.permissions?.default ? ["-P"] : [];
  }

  /** Sets one value in deno.json, or removes it. Comments and line endings stay. */
  set(path: (string | number)[], value: unknown): void {
    const file = this.path(this.manifestFile);
    const current = path.reduce((part, key) => Object(part)[key], this.manifest as unknown);
    if (JSON.stringify(current) === JSON.stringify(value)) return;
    const text = textOf(file)!;
    const formattingOptions = { insertSpaces: !/^\t/m.test(text), tabSize: 2 };
    const edited = applyEdits(text, modify(text, path, value, { formattingOptions }));
    const isCrlf = Deno.readTextFileSync(file).includes("\r\n");
    Deno.writeTextFileSync(file, isCrlf ? edited.replaceAll("\n", "\r\n") : edited);
  }
}
