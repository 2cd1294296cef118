/** Saves that call for a restart. */
import { relative, SEPARATOR } from "@std/path";
import { isRuntimeModule } from "../generate/modules.ts";
import { MANIFESTS, type Project, REGISTRY, SERVICES } from "../project/project.ts";

/** How long the files must be still, in ms: one save is often several writes. */
const SETTLE = 100;
const PASSED_OVER = /^(?:build|coverage)\/|(?:^|\/)(?:node_modules\/|\.)/;

/** Code and settings do; the data that the application writes must not. */
export function matters(path: string): boolean {
  if (MANIFESTS.includes(path) || /^(?:\.env(?:\..+)?|[^/]+\.ya?ml)$/.test(path)) return true;
  if (path === REGISTRY || PASSED_OVER.test(path)) return false;
  // With no extension it may be a folder, which was moved with all that it holds.
  const isBesideCode = path.startsWith(`${SERVICES}/`) && /(?:\.json|\/[^./]*[^./~\d])$/.test(path);
  return isBesideCode || isRuntimeModule(path);
}

/** Watches from the moment that it is made. Saves during a restart are kept for the next. */
export class Changes implements Disposable {
  readonly #watcher: Deno.FsWatcher;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #saved = Promise.withResolvers<string>();

  constructor({ root }: Project) {
    this.#watcher = Deno.watchFs(root);
    this.#watch(root).catch((error) => this.#saved.reject(error));
  }

  async #watch(root: string): Promise<void> {
    for await (const { kind, paths } of this.#watcher) {
      if (kind === "access") continue;
      const path = paths.map((one) => relative(root, one).replaceAll(SEPARATOR, "/")).find(matters);
      if (path === undefined) continue;
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#saved.resolve(path), SETTLE);
    }
  }

  /** A file that has changed since the last call. */
  async next(): Promise<string> {
    const path = await this.#saved.promise;
    this.#saved = Promise.withResolvers();
    return path;
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#watcher.close();
  }
}
