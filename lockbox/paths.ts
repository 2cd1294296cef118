/** Host paths. `@std/path` is not used, because loading it would slow `lockbox shell`. */

/** Whether `path` is `folder` or lies below it. Both are absolute and resolved. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === "/" ? "/" : `${folder}/`);
}

/** The folder and the last part of an absolute path. */
export function splitPath(path: string): [folder: string, name: string] {
  const cut = path.lastIndexOf("/");
  return [path.slice(0, cut) || "/", path.slice(cut + 1)];
}

/** The path from `/`. */
export function absolute(path: string): string {
  return path.startsWith("/") ? path : `${Deno.cwd()}/${path}`;
}

/** The absolute path without links, as far as it exists and may be read. */
export function realPathOf(given: string): string {
  const path = absolute(given);
  try {
    return Deno.realPathSync(path);
  } catch {
    if (path === "/") return path;
    const [folder, name] = splitPath(path);
    return `${realPathOf(folder)}/${name}`.replace("//", "/");
  }
}
