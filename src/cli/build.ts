/** `troupe build`. */
import { relative, resolve } from "@std/path";
import { commitOf, compile } from "./compile.ts";
import { generate } from "./generate/mod.ts";
import { runtimeModules } from "./generate/modules.ts";
import { ENTRY, Project } from "./project/project.ts";
import { print, step } from "./terminal.ts";

interface BuildOptions {
  target?: string;
  output?: string;
  build?: string;
  verbose?: boolean;
}

export async function build(options: BuildOptions): Promise<void> {
  const project = Project.find();
  const { root, name } = project;
  const { target } = options;
  await generate(project);
  const id = options.build ?? await commitOf(root);
  const output = options.output === undefined
    ? project.path("build", target ? `${name}-${target}` : name)
    : resolve(options.output);
  const flags = [
    ...project.manifest.compile?.permissions ? ["-P"] : project.permissionFlags,
    // An isolated service's module may be one that nothing imports.
    ...runtimeModules(project).map((path) => `--include=${project.path(path)}`),
  ];
  const { path, listing } = await step(
    `Compiling ${name} ${id}`,
    () => compile({ root, entry: ENTRY, output, build: id, target, flags }),
  );
  if (options.verbose) await print(listing);
  const size = Math.round(Deno.statSync(path).size / 2 ** 20);
  await print(`Built ${relative(Deno.cwd(), path)} (${size} MiB)`);
}
