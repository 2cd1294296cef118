/** `troupe add`. */
import { generate } from "./generate/mod.ts";
import { isServiceModule } from "./generate/modules.ts";
import { attempt, DENO } from "./programs.ts";
import { exists, write } from "./project/files.ts";
import { Project, SERVICES } from "./project/project.ts";
import { render } from "./project/templates.ts";
import { Failure, print } from "./terminal.ts";

const PART = /^[a-z][a-z\d]*([-_][a-z\d]+)*$/i;
const MAX_LENGTH = 100;
/** Words that can't name a constant, and names that the templates use. */
const TAKEN = new Set(
  ("arguments await break case catch class const continue debugger default delete do else enum " +
    "eval export extends false finally for function if implements import in instanceof " +
    "interface let new null package private protected public return static super switch this " +
    "throw true try typeof undefined var void while with yield " +
    "Deno assert service test testService").split(" "),
);

/** A service's module and its test, by their paths in the project. */
export function serviceFiles(path: string, template: string): Record<string, string> {
  const name = path.split("/").at(-1)!;
  const camel = name.replace(/[-_](.)/g, (_, letter) => letter.toUpperCase());
  const file = name.replaceAll("-", "_");
  const values = { name, file, constant: TAKEN.has(camel) ? `${camel}Service` : camel };
  const stem = `${SERVICES}/${path.slice(0, -name.length)}${file}`;
  return {
    [`${stem}.ts`]: render(`${template}.ts`, values),
    [`${stem}_test.ts`]: render(`${template}_test.ts`, values),
  };
}

export async function add(path: string): Promise<void> {
  const parts = path.split("/");
  if (path.length > MAX_LENGTH || !parts.every((part) => PART.test(part))) {
    throw new Failure(
      `"${path}" can't name a service. Use up to ${MAX_LENGTH} letters and digits, with - or _ ` +
        "between words and / after a folder, as in orders or billing/late-fees",
      2,
    );
  }
  const name = parts.at(-1)!;
  const files = serviceFiles(path, "service");
  const paths = Object.keys(files);
  if (name === "admin" || !isServiceModule(paths[0])) {
    const why = name === "admin" ? "the admin server has that name" : "it reads as a test's";
    throw new Failure(`"${name}" can't name a service: ${why}. Choose another`, 2);
  }
  const project = Project.find();
  const inTheWay = paths.find((file) => exists(project.path(file)));
  if (inTheWay) throw new Failure(`${inTheWay} exists already. Choose another name`);
  const twin = (await generate(project)).services
    .find((one) => one.name.toLowerCase() === name.toLowerCase());
  if (twin) throw new Failure(`${twin.file} has a service "${twin.name}". Choose another name`);

  for (const file of paths) write(project.path(file), files[file], { createNew: true });
  await attempt(DENO, ["fmt", "--quiet", ...paths], project.root);
  await generate(project);
  await print(`Added ${paths.join(" and ")}`);
}
