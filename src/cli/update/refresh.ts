/** The half of an update that the new Troupe does: it alone has the new templates. */
import { dirname, isAbsolute } from "@std/path";
import { generate } from "../generate/mod.ts";
import { askGit } from "../programs.ts";
import { exists, textOf, write } from "../project/files.ts";
import { digest, modeOf, owned, readRecord, writeRecord } from "../project/owned.ts";
import { Project, REGISTRY } from "../project/project.ts";
import { ownSource, sourceOf } from "../project/source.ts";
import { print } from "../terminal.ts";
import { IGNORE_FILE, listedIn } from "./ignored.ts";

/** Files, or tasks. */
interface Shelf {
  label(name: string): string;
  /** Why it is out of bounds, if it is. */
  guard(name: string): Promise<string | undefined> | string | undefined;
  read(name: string): string | undefined;
  /** With no text, removes it. */
  write(name: string, text: string | undefined): void;
}

/** Brings what is still as Troupe wrote it to `wanted`, and notes that in `record`. */
async function reconcile(
  shelf: Shelf,
  wanted: Record<string, string>,
  record: Record<string, string>,
): Promise<void> {
  for (const name of new Set([...Object.keys(wanted), ...Object.keys(record)])) {
    const text: string | undefined = wanted[name];
    const next = text && digest(text);
    if (next === record[name]) continue;
    let reason = await shelf.guard(name);
    const current = reason ? undefined : shelf.read(name);
    if (!reason && current !== text && (current && digest(current)) !== record[name]) {
      reason = current === undefined ? "you deleted it" : "it has your changes";
    }
    if (reason) {
      await print(`  kept       ${shelf.label(name)}: ${reason}`);
      continue;
    }
    if (next === undefined) delete record[name];
    else record[name] = next;
    if (current === text) continue;
    shelf.write(name, text);
    const verb = text === undefined ? "removed" : current === undefined ? "added" : "refreshed";
    await print(`  ${verb.padEnd(11)}${shelf.label(name)}`);
  }
}

/** Whether a write to `path` could land elsewhere: the record is a file that anyone can edit. */
function leadsAway(project: Project, path: string): boolean {
  if (isAbsolute(path) || path.split(/[/\\]/).includes("..")) return true;
  for (let part = path; part !== "."; part = dirname(part)) {
    if (exists(project.path(part)) && Deno.lstatSync(project.path(part)).isSymlink) return true;
  }
  return false;
}

export async function refresh(): Promise<void> {
  const project = Project.find();
  const wanted = owned(sourceOf(project) ?? ownSource());
  const record = readRecord(project);
  const isListed = listedIn(project);
  const listing = `${IGNORE_FILE} lists it`;

  const files: Shelf = {
    label: (path) => path,
    async guard(path) {
      if (leadsAway(project, path)) return "it leads out of the project";
      if (isListed(path)) return listing;
      // A revert could not bring it back.
      if (await askGit(project.root, "check-ignore", "--", path)) return "git ignores it";
    },
    read: (path) => textOf(project.path(path)),
    write(path, text) {
      if (text === undefined) Deno.removeSync(project.path(path));
      else write(project.path(path), text, { mode: modeOf(path) });
    },
  };
  const tasks: Shelf = {
    label: (name) => `the task ${name}`,
    guard: () => isListed(project.manifestFile) ? listing : undefined,
    read(name) {
      const task = project.manifest.tasks?.[name];
      return typeof task === "string" ? task : JSON.stringify(task);
    },
    write: (name, text) => project.set(["tasks", name], text),
  };
  await reconcile(files, wanted.files, record.files);
  await reconcile(tasks, wanted.tasks, record.tasks);
  writeRecord(project, record);
  if (!isListed(REGISTRY)) await generate(project);
}
