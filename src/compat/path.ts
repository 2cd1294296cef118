/** The part of `@std/path` that Troupe uses, on `node:path`. */
import path from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

/** What separates the parts of a path on this system. */
export const SEPARATOR: "/" | "\\" = path.sep;

function text(location: string | URL): string {
  return location instanceof URL ? fromFileUrl(location) : location;
}

/** Joins the parts and normalizes the result. */
export function join(first: string | URL = "", ...parts: string[]): string {
  return path.join(text(first), ...parts);
}

/** The absolute path that the parts lead to from the working directory. */
export function resolve(...parts: string[]): string {
  return path.resolve(...parts);
}

/** The path without its last part. */
export function dirname(location: string | URL): string {
  return path.dirname(text(location));
}

/** The last part of the path, without `suffix`. The root is its own last part. */
export function basename(location: string | URL, suffix = ""): string {
  const whole = text(location);
  const name = path.basename(whole) || whole.slice(-1);
  return suffix && name !== suffix && name.endsWith(suffix) ? name.slice(0, -suffix.length) : name;
}

/** The extension with its dot, or an empty string. */
export function extname(location: string | URL): string {
  return path.extname(text(location));
}

/** The way from one path to another. */
export function relative(from: string, to: string): string {
  return path.relative(from, to);
}

/** Whether the path starts at a root. */
export function isAbsolute(location: string): boolean {
  return path.isAbsolute(location);
}

/** The path without `.`, `..` and doubled separators. */
export function normalize(location: string | URL): string {
  return path.normalize(text(location));
}

/** The path of a `file:` URL. */
export function fromFileUrl(url: string | URL): string {
  return fileURLToPath(url);
}

/** The `file:` URL of an absolute path. */
export function toFileUrl(location: string): URL {
  if (!path.isAbsolute(location)) {
    throw new TypeError(`Path must be absolute: received "${location}"`);
  }
  return new URL(pathToFileURL(location).href);
}
