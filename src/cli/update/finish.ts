/** `troupe update review`, `merge` and `revert`. */
import { askGit, git, gitAsAuthor, spawn } from "../programs.ts";
import { Project } from "../project/project.ts";
import { Failure, print } from "../terminal.ts";
import { drop, pending, requireClean, type Update } from "./branch.ts";

async function find(): Promise<Update & { project: Project; root: string }> {
  const project = Project.find();
  const { root } = project;
  const update = await pending(root);
  if (update) return { ...update, project, root };
  throw new Failure("No update is under way. Begin one with: troupe update");
}

export async function review({ stat }: { stat?: boolean }): Promise<void> {
  const { root, branch, base } = await find();
  await print(`${branch}, against ${base}:`);
  const args = ["diff", "--stat", ...stat ? [] : ["--patch"], `${base}...${branch}`, "--"];
  const { success, signal } = await spawn("git", { args, cwd: root }).status;
  if (!success && signal !== "SIGPIPE") throw new Failure("git could not show the update");
}

export async function merge(): Promise<void> {
  const { root, branch, base } = await find();
  await requireClean(root);
  const from = await git(root, "branch", "--show-current");
  await git(root, "switch", "--quiet", base);
  try {
    await gitAsAuthor(root, "merge", "--quiet", "--ff", "--no-edit", branch);
  } catch (error) {
    await askGit(root, "merge", "--abort");
    if (from) await git(root, "switch", "--quiet", from);
    throw new Failure(
      `${(error as Error).message}\nNothing was merged. Merge ${base} into ${branch} yourself ` +
        "and try again, or revert and update afresh.",
    );
  }
  await git(root, "branch", "--quiet", "-d", branch);
  await print(`Merged the update into ${base}.`);
}

export async function revert({ force }: { force?: boolean }): Promise<void> {
  const { project, root, branch, base } = await find();
  await requireClean(root);
  const commits = Number(await git(root, "rev-list", "--count", `${base}..${branch}`, "--"));
  if (commits > 1 && !force) {
    throw new Failure(`${branch} has commits of your own. To drop them too, add --force`);
  }
  const last = await git(root, "rev-parse", "--short=12", branch);
  await drop(project, { branch, base });
  await print(`Dropped the update, whose last commit was ${last}. You are on ${base}.`);
}
