/** Fetches a project's dependencies. */
import { deno } from "../programs.ts";
import type { Project } from "./project.ts";
import { sourceOf } from "./source.ts";

/** Runs `deno install`, unless node_modules/ is npm's: Deno would replace what is there. */
export async function install(
  project: Project,
  { frozen, signal }: { frozen?: boolean; signal?: AbortSignal },
): Promise<void> {
  if (sourceOf(project)?.kind === "installed") return;
  await deno(project.root, ["install", "--quiet", ...frozen ? ["--frozen"] : []], { signal });
}
