/** `troupe update`. */
import { join, relative, resolve } from "@std/path";
import { askGit, deno, git, gitAsAuthor } from "../programs.ts";
import { install } from "../project/install.ts";
import { withVersion } from "../project/latest.ts";
import { RECORD } from "../project/owned.ts";
import { LOCK, Project } from "../project/project.ts";
import {
  commandOf,
  dependOn,
  describeSource,
  parseSource,
  type Source,
  sourceOf,
} from "../project/source.ts";
import { catchSignals, undone } from "../signals.ts";
import { Failure, print, step } from "../terminal.ts";
import { PACKAGE } from "../version.ts";
import { baseKey, drop, pending, PREFIX, requireClean, type Update } from "./branch.ts";
import { IGNORE_FILE, listedIn } from "./ignored.ts";

/** The hook would keep an update that breaks a test from being looked at. */
const COMMIT = ["commit", "--quiet", "--no-verify", "-m"];

function targetOf(project: Project, to: string | undefined): Source {
  const current = sourceOf(project);
  if (current?.kind === "installed") {
    if (to === undefined) return current;
    throw new Failure(
      `package.json has the dependency on ${PACKAGE}. Raise it with npm, commit, and update ` +
        "without --to",
      2,
    );
  }
  if (to !== undefined) return parseSource(to, current?.kind === "npm" ? "npm" : "jsr");
  if (current) return current.folder === undefined ? { kind: current.kind } : current;
  throw new Failure(
    `${project.manifestFile} names no version of ${PACKAGE}, and links no folder that has it. ` +
      "Say where it is with --to",
  );
}

/** Saves the committed files where no branch or working tree has them. */
async function backUp(root: string): Promise<string> {
  const folder = resolve(root, await git(root, "rev-parse", "--git-common-dir"), "troupe-backups");
  Deno.mkdirSync(folder, { recursive: true });
  const file = join(folder, `${await git(root, "rev-parse", "--short=12", "HEAD")}.tar.gz`);
  await git(root, "archive", "--output", file, "HEAD");
  return relative(Deno.cwd(), file);
}

/** Changes the files, and gives the new Troupe's report. */
async function apply(project: Project, target: Source, signal: AbortSignal): Promise<string> {
  const { root } = project;
  const isListed = listedIn(project);
  const held = [project.manifestFile, LOCK, RECORD].filter(isListed);
  const current = sourceOf(project);
  if (!held.includes(project.manifestFile)) dependOn(project, target);
  else if (target.version !== current?.version || target.folder !== current?.folder) {
    throw new Failure(
      `${IGNORE_FILE} lists ${project.manifestFile}, so the dependency can't be raised. ` +
        "Take it off the list, or raise it yourself and update again.",
    );
  }
  await install(project, { signal });
  const refresh = ["run", "--quiet", "-A", commandOf(target), "update", "refresh"];
  const report = await deno(root, refresh, { signal });
  signal.throwIfAborted();
  for (const path of held) await askGit(root, "checkout", "--quiet", "HEAD", "--", path);
  return report;
}

/** Commits before it drops the branch, so that the reflog has anything that was saved meanwhile. */
async function abandon(project: Project, update: Update): Promise<void> {
  await git(project.root, "add", "--all");
  await gitAsAuthor(
    project.root,
    ...COMMIT,
    "An unfinished update",
    "--no-gpg-sign",
    "--allow-empty",
  );
  await drop(project, update);
}

export async function start({ to }: { to?: string }): Promise<void> {
  const project = Project.find();
  const { root } = project;
  const wanted = targetOf(project, to);
  // Once a linked Troupe's dependencies have changed, each start of Deno rewrites the lock file.
  const isLinked = sourceOf(project)?.folder !== undefined;
  await requireClean(root, isLinked && !listedIn(project)(LOCK) ? LOCK : undefined);
  const earlier = await pending(root);
  if (earlier) {
    throw new Failure(
      `The update on ${earlier.branch} is not finished. First: troupe update merge, or revert`,
    );
  }
  const base = await git(root, "branch", "--show-current");
  if (base === "") {
    throw new Failure("HEAD is detached: switch to the branch that is to be updated");
  }

  const target = await withVersion(wanted, project);
  const title = `Troupe ${describeSource(target)}`;
  const backup = await backUp(root);
  const update = { branch: PREFIX + target.version, base };
  using signals = catchSignals();
  const { signal } = signals;
  await git(root, "switch", "--quiet", "--create", update.branch);
  await git(root, "config", baseKey(update.branch), base);
  try {
    const report = await step(`Updating to ${title}`, () => apply(project, target, signal));
    if (report) await print(report);
    await git(root, "add", "--all", ".");
    if (await git(root, "diff", "--cached", "--name-only") === "") {
      await drop(project, update);
      return await print(`The project is up to date with ${title}.`);
    }
    await gitAsAuthor(root, ...COMMIT, `Update Troupe to ${target.version}`);
  } catch (error) {
    await abandon(project, update);
    throw undone(error, signal, `The project is as it was, on ${base}.`);
  }
  await print(
    `The update is committed on ${update.branch}, and ${base} is saved in ${backup}. Next:\n` +
      "  troupe update review\n  deno task test\n  troupe update merge    (or revert)",
  );
}
