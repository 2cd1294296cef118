/** Finds out what modules export, by loading them in a process with the project's permissions. */
import { toFileUrl } from "@std/path";
import { attempt, DENO } from "../programs.ts";
import { type Project, SERVICES } from "../project/project.ts";
import { Failure } from "../terminal.ts";
import { specifierOf } from "./modules.ts";

/** How long the modules may take to load, in ms. */
const LOAD_TIMEOUT = 120_000;
/** Sets the report apart from what the modules print. */
const MARK = "\0troupe:";

/** An export that is, or could make, a service. */
export interface Export {
  readonly file: string;
  /** The name that it is exported under. */
  readonly key: string;
  /** The same for two exports of one object. */
  readonly identity: number;
  readonly kind: "service" | "stand-in" | "mesh" | "class";
  readonly name: string;
  /** The names of a mesh's services. */
  readonly members: readonly string[];
}

/** Runs in the other process, so it may use nothing from this module. */
function report(modules: [string, Record<string, unknown>][], mark: string): void {
  const works = ["start", "run", "stop", "ready", "health", "waitFor"];
  const does = (object: object, key: string) => typeof Reflect.get(object, key) === "function";
  const identities: unknown[] = [];
  const found: Export[] = [];
  for (const [file, exported] of modules) {
    for (const [key, value] of Object.entries(exported)) {
      const one = Object(value);
      let kind: Export["kind"];
      if (typeof value === "function") {
        if (!["start", "run"].some((work) => does(one.prototype ?? {}, work))) continue;
        kind = "class";
      } else if (typeof one.name !== "string") continue;
      else if (does(one, "services") && does(one, "add")) kind = "mesh";
      else if (
        [...works, ...Object.keys(one).filter((field) => /^on[A-Z]/.test(field))]
          .some((work) => does(one, work)) ||
        Object.values(one.commands ?? {}).some((command) => does(Object(command), "run"))
      ) kind = one.placement ? "stand-in" : "service";
      else continue;
      if (!identities.includes(value)) identities.push(value);
      const members = kind === "mesh" ? one.services().map(({ name }: Export) => name) : [];
      found.push({ file, key, identity: identities.indexOf(value), kind, name: one.name, members });
    }
  }
  let bytes = new TextEncoder().encode(`\n${mark}${JSON.stringify(found)}\n`);
  while (bytes.length > 0) bytes = bytes.subarray(Deno.stdout.writeSync(bytes));
  // A module may have left a timer or a server behind.
  Deno.exit(0);
}

export async function inspect(
  project: Project,
  files: readonly string[],
  signal?: AbortSignal,
): Promise<Export[]> {
  const base = toFileUrl(project.path("/"));
  const quote = JSON.stringify;
  const input = [
    ...files.map((file, n) => `import * as m${n} from ${quote(new URL(specifierOf(file), base))};`),
    `(${report})([${files.map((file, n) => `[${quote(file)}, m${n}]`)}], ${quote(MARK)});`,
  ].join("\n");
  const args = ["run", "--quiet", "--no-prompt", ...project.permissionFlags, "-"];
  const options = { input, signal, timeout: LOAD_TIMEOUT };
  const { stdout, stderr } = await attempt(DENO, args, project.root, options);
  const line = stdout.split("\n").findLast((text) => text.startsWith(MARK));
  if (line !== undefined) return JSON.parse(line.slice(MARK.length));
  const reason = stderr.replace(/^error: |\n\s+at \S*\$deno\$stdin.*/g, "") ||
    "One of them ended the process.";
  throw new Failure(`The modules in ${SERVICES}/ do not load:\n${reason}`);
}
