/** A new project's repository. */
import { askGit, git, gitAsAuthor } from "./programs.ts";
import { HOOKS } from "./project/owned.ts";
import { note, shellWord } from "./terminal.ts";

/** Makes a repository in `root` and commits `paths`, or says why not. The project is good anyway. */
export async function firstCommit(root: string, paths: readonly string[]): Promise<void> {
  if (await askGit(root, "--version") === undefined) {
    return note("git is not installed, so there is no repository.");
  }
  // git looks for the hooks from the top of the repository.
  const prefix = await askGit(root, "rev-parse", "--show-prefix");
  if (prefix !== undefined) {
    return note(
      "The folder is in a repository already, so nothing was committed.\n" +
        `To turn the pre-commit hook on: git config core.hooksPath ${shellWord(prefix + HOOKS)}`,
    );
  }
  try {
    const isNamed = await askGit(root, "config", "init.defaultBranch") !== undefined;
    await git(root, ...isNamed ? [] : ["-c", "init.defaultBranch=main"], "init", "--quiet");
    await git(root, "config", "core.hooksPath", HOOKS);
    await git(root, "add", "--force", "--", ...paths);
    await gitAsAuthor(root, "commit", "--quiet", "--no-verify", "-m", "Start the project");
  } catch (error) {
    note(`${(error as Error).message}\nThe project is not committed: do that yourself.`);
  }
}
