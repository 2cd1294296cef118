/** `troupe init`. */
import { basename, join, resolve } from "@std/path";
import { serviceFiles } from "./add.ts";
import { firstCommit } from "./first_commit.ts";
import { generate } from "./generate/mod.ts";
import { exists, write } from "./project/files.ts";
import { install } from "./project/install.ts";
import { withVersion } from "./project/latest.ts";
import { digests, HOOKS, modeOf, owned, RECORD, writeRecord } from "./project/owned.ts";
import { ENTRY, LOCK, MANIFESTS, plainName, Project, REGISTRY } from "./project/project.ts";
import {
  dependOn,
  describeSource,
  installedIn,
  ownSource,
  parseSource,
  type Source,
} from "./project/source.ts";
import { render } from "./project/templates.ts";
import { catchSignals, undone } from "./signals.ts";
import { Failure, note, print, shellWord, step } from "./terminal.ts";

function manifest(name: string, tasks: Record<string, string>): string {
  const fields = {
    name,
    exports: `./${ENTRY}`,
    tasks,
    permissions: { default: { env: true, net: ["127.0.0.1", "0.0.0.0:2223"], read: ["."] } },
    unstable: ["worker-options"],
    coverage: { thresholds: { lines: 85 } },
    fmt: { lineWidth: 100 },
    exclude: ["build/", "coverage/"],
  };
  return `${JSON.stringify(fields, null, 2)}\n`;
}

/** The files that a project can't do without, and those that may be there already. */
function filesFor(name: string, source: Source) {
  const { files, tasks } = owned(source);
  const context = source.folder && `--build-context ${shellWord(`troupe=${source.folder}`)} `;
  const token = crypto.getRandomValues(new Uint8Array(24)).toHex();
  const image = name.toLowerCase().replace(/[^a-z\d]+/g, "-").replace(/^-|-$/g, "") || "app";
  return {
    essential: {
      [MANIFESTS[0]]: manifest(name, tasks),
      [ENTRY]: render("main.ts"),
      ...serviceFiles("hello", "hello"),
    },
    optional: {
      ...files,
      "services_test.ts": render("services_test.ts"),
      "config.yaml": render("config.yaml"),
      "README.md": render("README.md", {
        name,
        image,
        context: context ?? "",
        install: source.kind === "installed" ? "npm install " : "deno install",
      }),
      ".env": render("env", { token }),
      ".gitignore": render("gitignore"),
      ".gitattributes": render("gitattributes"),
      ".troupeupdateignore": render("troupeupdateignore"),
    },
  };
}

/** The copy of Troupe to depend on. One that the folder's package.json names leaves no choice. */
function sourceFor(root: string, from: string | undefined): Source {
  const installed = installedIn(root);
  if (from === undefined) return installed ?? ownSource();
  if (installed === undefined) return parseSource(from);
  throw new Failure("package.json depends on Troupe already: remove that, or drop --from", 2);
}

export async function init(
  dir: string,
  options: { name?: string; from?: string; git: boolean },
): Promise<void> {
  const root = resolve(dir);
  const name = options.name?.normalize() ?? plainName(basename(root));
  if (name === "" || name !== plainName(name) || name.length > 64) {
    throw new Failure(
      `"${options.name ?? basename(root)}" can't name a project. Give --name up to 64 letters ` +
        "and digits, with . _ or - between them",
      2,
    );
  }
  if (exists(root) && !Deno.statSync(root).isDirectory) {
    throw new Failure(`${dir} is a file: give a folder, or a name that is not in use`);
  }
  const source = await withVersion(sourceFor(root, options.from));
  const { essential, optional } = filesFor(name, source);
  const isTaken = (path: string) => exists(join(root, path));
  const inTheWay = [...Object.keys(essential), MANIFESTS[1], LOCK, REGISTRY, RECORD].filter(
    isTaken,
  );
  if (inTheWay.length > 0) {
    throw new Failure(
      `${dir} has ${inTheWay.join(", ")} already, so nothing was written. Choose another folder`,
    );
  }

  const kept = Object.keys(optional).filter(isTaken);
  const fresh = Object.entries({ ...essential, ...optional }).filter(([path]) => !isTaken(path));
  const paths = [...fresh.map(([path]) => path), LOCK, REGISTRY, RECORD];
  const made = exists(root) ? [...paths, "services", HOOKS, "node_modules"] : [""];
  const undo = made.filter((path) => !isTaken(path)).map((path) => join(root, path));
  const project = new Project(root, MANIFESTS[0]);
  using signals = catchSignals();
  const { signal } = signals;
  try {
    for (const [path, text] of fresh) {
      const mode = path === ".env" ? 0o600 : modeOf(path);
      write(project.path(path), text, { createNew: true, mode });
    }
    const { files, tasks } = owned(source);
    writeRecord(project, { files: digests(files), tasks: digests(tasks) });
    dependOn(project, source);
    await step(`Installing Troupe ${describeSource(source)}`, async () => {
      await install(project, { signal });
      await generate(project, { signal });
      signal.throwIfAborted();
    });
  } catch (error) {
    for (const path of undo) if (exists(path)) Deno.removeSync(path, { recursive: true });
    const hint = source.kind === "jsr" || source.kind === "npm"
      ? " To depend on a checkout or a package, add --from FOLDER."
      : "";
    throw undone(error, signal, `No project was made.${hint}`);
  }

  if (kept.length > 0) note(`Kept your ${kept.join(", ")}.`);
  if (kept.includes(".gitignore")) {
    note("Have it list .env, which holds a secret, and build/, coverage/ and node_modules/.");
  }
  if (source.kind === "installed") paths.push("package.json", "package-lock.json");
  if (options.git) {
    await firstCommit(
      root,
      paths.filter((path) => path !== ".env" && isTaken(path)),
    );
  }
  const enter = root === Deno.cwd() ? "" : `  cd ${shellWord(dir)}\n`;
  await print(`Made ${name}. Next:\n${enter}  deno task dev`);
}
