/** The modules under services/. */
import { exists } from "../project/files.ts";
import { type Project, SERVICES } from "../project/project.ts";
import { Failure } from "../terminal.ts";

const MAX_MODULES = 5000;
const MODULE = /(?<!\.d)\.(?:m?[jt]s|[jt]sx)$/;
const TEST = /(?:^|[/_.])(?:test|bench)\.\w+$|\.spec\.\w+$|\/(?:__tests__|testdata)\//;

/** Whether a path in the project is that of code that the application may run. */
export function isRuntimeModule(path: string): boolean {
  return MODULE.test(path) && !TEST.test(path);
}

/** Whether services are looked for in this module. */
export function isServiceModule(path: string): boolean {
  return isRuntimeModule(path) && !path.includes("/_");
}

/** The modules under services/ that are not tests, in an order that no system changes. */
export function runtimeModules(project: Project): string[] {
  const found: string[] = [];
  const visited = new Set<string>();
  function visit(folder: string): void {
    const real = Deno.realPathSync(project.path(folder));
    if (visited.has(real)) return;
    visited.add(real);
    const entries = [...Deno.readDirSync(real)].sort((a, b) => a.name < b.name ? -1 : 1);
    for (const { name, isDirectory, isSymlink } of entries) {
      if (name.startsWith(".") || name === "node_modules") continue;
      const path = `${folder}/${name}`;
      if (isDirectory || (isSymlink && exists(`${project.path(path)}/.`))) visit(path);
      else if (isRuntimeModule(path) && found.push(path) > MAX_MODULES) {
        throw new Failure(`${SERVICES}/ may hold ${MAX_MODULES} modules: move libraries elsewhere`);
      }
    }
  }
  if (exists(project.path(SERVICES))) visit(SERVICES);
  return found;
}

/** How a module in the project's root imports `path`. */
export function specifierOf(path: string): string {
  return `./${path.replace(/[%#?\\\p{Cc}]/gu, encodeURIComponent)}`;
}
