/** `troupe generate`. */
import { textOf, write } from "../project/files.ts";
import { Project, REGISTRY } from "../project/project.ts";
import { Failure, note, print } from "../terminal.ts";
import { type Export, inspect } from "./inspect.ts";
import { isServiceModule, runtimeModules } from "./modules.ts";
import { choose, HEADER, registryText, remarks } from "./registry.ts";

/** Brings the registry up to date, or with `check`, throws if it is not. */
export async function generate(
  project: Project,
  { check = false, signal }: { check?: boolean; signal?: AbortSignal } = {},
): Promise<{ services: Export[]; isChanged: boolean }> {
  const { name } = project;
  const exports = await inspect(project, runtimeModules(project).filter(isServiceModule), signal);
  const services = choose(exports);
  remarks(exports).forEach(note);
  const [old, text] = [textOf(project.path(REGISTRY)), registryText(name, services)];
  if (old === text) return { services, isChanged: false };
  if (check) throw new Failure(`${REGISTRY} is out of date. Run: troupe generate`);
  if (old && !old.includes(HEADER)) {
    throw new Failure(`${REGISTRY} was not written by this command: rename it, or delete it`);
  }
  write(project.path(REGISTRY), text);
  return { services, isChanged: true };
}

export async function generateCommand(options: { check?: boolean; quiet?: boolean }) {
  const { services, isChanged } = await generate(Project.find(), options);
  if (options.quiet) return;
  const names = services.map(({ name }) => name).join(", ") || "no services";
  await print(`${isChanged ? `Wrote ${REGISTRY}` : `${REGISTRY} is up to date`}: ${names}`);
}
