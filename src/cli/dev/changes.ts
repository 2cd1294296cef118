/** Saves that call for a restart. */
import { relative, SEPARATOR } from "@std/path";
import { isRuntimeModule, runtimeModules } from "../generate/modules.ts";
import { MANIFESTS, type Project, REGISTRY, SERVICES } from "../project/project.ts";

/** How long the files must be still, in ms: one save is often several writes. */
const SETTLE = 100;
const PASSED_OVER = /^(?:build|coverage)\/|(?:^|\/)(?:node_modules\/|\.)/;

/** Code and settings do; the data that the application writes must not. */
export function matters(path: string): boolean {
  if (MANIFESTS.includes(path) || /^(?:\.env(?:\..+)?|[^/]+\.ya?ml)$/.test(path)) return true;
  if (path === REGISTRY || PASSED_OVER.test(path)) return false;
  return isRuntimeModule(path) || (path.startsWith(`${SERVICES}/`) && path.endsWith(".json"));
}

/** The list of modules under services/, as text that differs if it does. */
function listing(project: Project): string {
  try {
    return runtimeModules(project).join("\n");
  } catch {
    return "";
  }
}

/** Watches from the moment that it is made. Saves during a restart are kept for the next. */
export class Changes implements Disposable {
  readonly #project: Project;
  readonly #watcher: Deno.FsWatcher;
  #modules: string;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #saved = Promise.withResolvers<string>();

  constructor(project: Project) {
    this.#project = project;
    this.#watcher = Deno.watchFs(project.root);
    this.#modules = listing(project);
    this.#watch().catch((error) => this.#saved.reject(error));
  }

  async #watch(): Promise<void> {
    for await (const event of this.#watcher) {
      if (event.kind === "access") continue;
      const paths = event.paths
        .map((path) => relative(this.#project.root, path).replaceAll(SEPARATOR, "/"));
      const path = paths.find(matters);
      if (path !== undefined) {
        clearTimeout(this.#timer);
        this.#timer = setTimeout(() => this.#settle(path), SETTLE);
      } else if (paths.some((one) => one.split("/")[0] === SERVICES)) {
        // A folder that is moved gives no event for what it holds.
        this.#timer ??= setTimeout(() => this.#settle(), SETTLE);
      }
    }
  }

  #settle(path?: string): void {
    const before = this.#modules;
    this.#modules = listing(this.#project);
    this.#timer = undefined;
    if (path !== undefined || this.#modules !== before) this.#saved.resolve(path ?? `${SERVICES}/`);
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
