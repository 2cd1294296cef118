/** Finds the newest release in a registry. */
import { join } from "@std/path";
import { deno } from "../programs.ts";
import { step } from "../terminal.ts";
import { PACKAGE } from "../version.ts";
import { textOf, write } from "./files.ts";
import type { Project } from "./project.ts";
import type { Source } from "./source.ts";

/** `source` with a version. Deno does the asking, so its mirrors and certificates apply. */
export async function withVersion(source: Source, project?: Project): Promise<Source> {
  if (source.version !== undefined) return source;
  const folder = Deno.makeTempDirSync({ prefix: "troupe-" });
  try {
    write(join(folder, "deno.json"), "{}");
    const npmrc = project && textOf(project.path(".npmrc"));
    if (npmrc) write(join(folder, ".npmrc"), npmrc);
    const args = ["add", "--save-exact", "--lockfile-only", `${source.kind}:${PACKAGE}`];
    await step("Looking for the newest Troupe", () => deno(folder, args));
    const { imports } = JSON.parse(textOf(join(folder, "deno.json"))!);
    return { ...source, version: imports[PACKAGE].split("@").at(-1) as string };
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}
