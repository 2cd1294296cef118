/** An update is a branch, whose git configuration names the branch that it began from. */
import { askGit, git } from "../programs.ts";
import { exists } from "../project/files.ts";
import { install } from "../project/install.ts";
import type { Project } from "../project/project.ts";
import { Failure } from "../terminal.ts";

export const PREFIX = "troupe-update/";

export interface Update {
  readonly branch: string;
  readonly base: string;
}

export function baseKey(branch: string): string {
  return `branch.${branch}.troupe-base`;
}

/** Throws unless `root` is in a repository with a commit and no change, tracked or not. */
export async function requireClean(root: string, except?: string): Promise<void> {
  await git(root, "--version");
  if (await askGit(root, "rev-parse", "--verify", "HEAD") === undefined) {
    throw new Failure(
      "An update is made on a git branch: commit the project to a repository first",
    );
  }
  const paths = except === undefined ? [] : ["--", ":/", `:!${except}`];
  const changes = await git(root, "status", "--porcelain", "--untracked-files=normal", ...paths);
  if (changes === "") return;
  const shown = changes.split("\n").slice(0, 10).join("\n");
  throw new Failure(`There are uncommitted changes. Commit or stash them first:\n${shown}`);
}

/** The update that is under way, if any. */
export async function pending(root: string): Promise<Update | undefined> {
  const branches = await askGit(
    root,
    "for-each-ref",
    "--format=%(refname)",
    `refs/heads/${PREFIX}`,
  );
  for (const ref of branches ? branches.split("\n") : []) {
    const branch = ref.slice("refs/heads/".length);
    const base = await askGit(root, "config", baseKey(branch));
    if (base) return { branch, base };
  }
}

/** Goes back to where the update began, and deletes its branch. */
export async function drop(project: Project, { branch, base }: Update): Promise<void> {
  const { root } = project;
  await git(root, "switch", "--quiet", base);
  await git(root, "branch", "--quiet", "-D", branch);
  // git does not switch node_modules/.
  if (exists(project.path("node_modules"))) {
    await install(project, { frozen: true }).catch(() => {});
  }
}
