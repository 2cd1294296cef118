/** `deno compile`, for a project and for Troupe's own executables. */
import { dirname, join } from "@std/path";
import { askGit, attempt, DENO } from "./programs.ts";
import { write } from "./project/files.ts";
import { Failure } from "./terminal.ts";

/** The variable that tells an executable or an image its build. */
const BUILD_VARIABLE = "TROUPE_BUILD";

export interface Compilation {
  /** The folder whose deno.json applies. */
  readonly root: string;
  readonly entry: string;
  /** The whole path of the executable, without `.exe`. */
  readonly output: string;
  readonly build: string;
  readonly target?: string;
  /** Permissions, and anything else for `deno compile`. */
  readonly flags: readonly string[];
}

/** The commit that `root` is at, marked if there are changes since; outside git, "dev". */
export async function commitOf(root: string): Promise<string> {
  const commit = await askGit(root, "rev-parse", "--short=12", "HEAD");
  if (commit === undefined) return "dev";
  return await askGit(root, "status", "--porcelain", ".") ? `${commit}-dirty` : commit;
}

/** Compiles, and gives the executable's path and Deno's list of what is in it. */
export async function compile(job: Compilation): Promise<{ path: string; listing: string }> {
  const { root, entry, output, build, target, flags } = job;
  if (!/^[\w.+/-]{1,128}$/.test(build)) {
    throw new Failure(`A build is up to 128 letters, digits and . _ + / -, but is "${build}"`, 2);
  }
  const isWindows = (target ?? Deno.build.target).includes("windows");
  const path = isWindows && !output.endsWith(".exe") ? `${output}.exe` : output;
  const scratch = Deno.makeTempDirSync({ prefix: "troupe-" });
  try {
    // Deno embeds this file's variables, which is why the project's own .env is never named.
    const variables = join(scratch, "build.env");
    write(variables, `${BUILD_VARIABLE}=${build}\n`);
    Deno.mkdirSync(dirname(path), { recursive: true });
    const { success, stderr } = await attempt(DENO, [
      ...["compile", "--no-prompt", "--unstable-worker-options", "--exclude-unused-npm"],
      ...[`--env-file=${variables}`, `--output=${path}`, ...target ? [`--target=${target}`] : []],
      ...[...flags, entry],
    ], root);
    if (success) return { path, listing: stderr.slice(stderr.indexOf("Embedded Files")) };
    const hint = /denort/i.test(stderr)
      ? "\nDeno downloads its runtime, denort, once for each target. With no network, set " +
        "DENORT_BIN to a copy of it."
      : "";
    throw new Failure(`deno compile failed:\n${stderr}${hint}`);
  } finally {
    Deno.removeSync(scratch, { recursive: true });
  }
}
