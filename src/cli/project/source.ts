/** Which copy of Troupe a project depends on, and how its deno.json says so. */
import { fromFileUrl, join, resolve } from "@std/path";
import { Failure } from "../terminal.ts";
import { PACKAGE, VERSION } from "../version.ts";
import { exists, textOf } from "./files.ts";
import { parseJson, type Project } from "./project.ts";

/**
 * A copy in a registry, where no version means the newest; one in a folder; or the one that npm
 * has installed for the project's own package.json.
 */
export type Source =
  | { readonly kind: "jsr" | "npm"; readonly version?: string; readonly folder?: undefined }
  | { readonly kind: "checkout" | "package"; readonly version: string; readonly folder: string }
  | { readonly kind: "installed"; readonly version: string; readonly folder?: undefined };

const SEMVER = String.raw`\d+\.\d+\.\d+(?:-[\w.-]+)?`;

function inFolder(folder: string): Source | undefined {
  for (const [kind, name] of [["checkout", "deno.json"], ["package", "package.json"]] as const) {
    const file = join(folder, name);
    const manifest = parseJson(textOf(file) ?? "{}", file);
    if (manifest.name !== PACKAGE) continue;
    return { kind, version: String(manifest.version), folder: Deno.realPathSync(folder) };
  }
}

/** The copy that is running. An executable holds none that Deno could import. */
export function ownSource(): Source {
  if (Deno.build.standalone || !import.meta.url.startsWith("file:")) {
    return { kind: "jsr", version: VERSION };
  }
  const root = fromFileUrl(new URL("../../../", import.meta.url));
  if (exists(join(root, "mod.ts"))) return inFolder(root)!;
  // A package has its modules in dist/, and Deno's own cache names its folder by the version.
  const folder = resolve(root, "..");
  if (folder.endsWith(join(PACKAGE, VERSION))) return { kind: "npm", version: VERSION };
  return inFolder(folder)!;
}

/** The copy that the package.json in `root` asks for, if npm has installed it there. */
export function installedIn(root: string): Source | undefined {
  const file = join(root, "package.json");
  const { dependencies, devDependencies } = parseJson(textOf(file) ?? "{}", file);
  if (![dependencies, devDependencies].some((list) => PACKAGE in Object(list))) return;
  const version = inFolder(join(root, "node_modules", PACKAGE))?.version;
  if (version !== undefined) return { kind: "installed", version };
  throw new Failure(`${file} asks for ${PACKAGE}, which is not installed. Run: npm install`);
}

/** Reads the value of `--from` or `--to`. A version alone is one from `registry`. */
export function parseSource(text: string, registry: "jsr" | "npm" = "jsr"): Source {
  const named = new RegExp(`^(jsr|npm)(?:@(${SEMVER}))?$`).exec(text);
  if (named) return { kind: named[1] as "jsr" | "npm", version: named[2] };
  const version = new RegExp(`^v?(${SEMVER})$`).exec(text)?.[1];
  const source = version ? { kind: registry, version } : inFolder(resolve(text));
  if (source) return source;
  throw new Failure(
    `"${text}" is no source of Troupe. Give a version such as ${VERSION}, jsr, npm, ` +
      `or a folder whose deno.json or package.json has the name ${PACKAGE}`,
    2,
  );
}

function linkOf(project: Project): { link: string; source: Source } | undefined {
  for (const link of project.manifest.links ?? []) {
    const source = inFolder(resolve(project.root, link));
    if (source) return { link, source };
  }
}

/** What the project depends on now, unless that is a folder that has gone. */
export function sourceOf(project: Project): Source | undefined {
  const linked = linkOf(project);
  if (linked) return linked.source;
  const pattern = new RegExp(`^(jsr|npm):/?${PACKAGE}@[~^]?(${SEMVER})$`);
  const [, kind, version] = pattern.exec(project.manifest.imports?.[PACKAGE] ?? "") ?? [];
  return kind ? { kind: kind as "jsr" | "npm", version } : installedIn(project.root);
}

/** What `deno run` takes, in a project, for the `troupe` command of its dependency. */
export function commandOf({ kind }: Source): string {
  return `${kind === "installed" ? "npm:" : ""}${PACKAGE}/cli`;
}

/**
 * Makes the project depend on `source`. A folder is linked with no version, so that Deno never
 * looks in a registry instead; and it may be read, since a Worker loads its modules from there.
 */
export function dependOn(project: Project, source: Source): void {
  const { kind, version, folder } = source;
  const { links = [], imports, permissions, nodeModulesDir } = project.manifest;
  const old = linkOf(project);
  if (folder === undefined || folder !== old?.source.folder) {
    const stale = links.filter((link) =>
      link === old?.link || !exists(resolve(project.root, link))
    );
    const replace = (list: string[]) => [
      ...list.filter((entry) => !stale.includes(entry)),
      ...folder === undefined ? [] : [folder],
    ];
    project.set(["links"], replace(links).length > 0 ? replace(links) : undefined);
    const read = permissions?.default?.read;
    if (Array.isArray(read)) project.set(["permissions", "default", "read"], replace(read));
  }
  const specifier = {
    checkout: undefined,
    installed: undefined,
    package: `npm:${PACKAGE}@*`,
    jsr: `jsr:${PACKAGE}@${version}`,
    npm: `npm:${PACKAGE}@${version}`,
  }[kind];
  project.set(["imports", PACKAGE], specifier);
  if (kind === "installed") project.set(["nodeModulesDir"], "manual");
  if (kind === "package") {
    // With "auto", each start of Deno copies a linked package afresh, from under a running program.
    project.set(["nodeModulesDir"], "manual");
    project.set(["imports", "@types/node"], imports?.["@types/node"] ?? "npm:@types/node@^24");
  }
  // The project may read its own folder, but not Deno's cache.
  if (kind === "npm" && (nodeModulesDir ?? "none") === "none") {
    project.set(["nodeModulesDir"], "auto");
  }
}

/** For people: `0.1.0 from JSR`. */
export function describeSource({ kind, version, folder }: Source): string {
  return `${version} from ${
    folder ?? (kind === "jsr" ? "JSR" : kind === "npm" ? kind : "node_modules")
  }`;
}
