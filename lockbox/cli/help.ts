/** The text of `--help`. */
import { type Command, FLAGS, takes, variableOf } from "./flags.ts";

const SUMMARIES = {
  shell: "Run SSH_ORIGINAL_COMMAND, as OpenSSH's ForceCommand",
  serve: "Run an SSH server of its own, which needs no root",
  check: "Validate the set-up, and print the permissions and the jail in force",
};

/** The help of `lockbox` itself. */
export const OVERVIEW = `Usage: lockbox <command> [options]

Gives SSH clients one folder and a list of allowed programs, and no shell.

Commands:
  shell           ${SUMMARIES.shell}
  serve           ${SUMMARIES.serve}
  check           ${SUMMARIES.check}
  installer FILE  Print an install.sh for an image built on lockbox

Options:
  -h, --help      Show this help, or after a command, that command's
  -V, --version   Show the version

Example:
  lockbox serve --root work --allowed allowed.json \\
    --authorized-keys ~/.ssh/id_ed25519.pub --host-keys host_keys
  ssh -p 2222 lockbox@127.0.0.1 "put notes.txt" < notes.txt

Exit codes: 0 success, 1 failure or refusal, 2 wrong usage. shell passes on a
program's code, or gives 124 at a time-out and 126 if it could not be run.`;

/** The help of one command. */
export function helpFor(command: Command): string {
  const options = Object.entries(FLAGS).filter(([name]) => takes(command, name))
    .map(([name, { value, help, fallback }]) =>
      `  ${`--${name} ${value}`.padEnd(36)}${variableOf(name)}\n` +
      `      ${help}${fallback ? ` (default: ${fallback})` : ""}`
    );
  return `Usage: lockbox ${command} [options]\n\n${SUMMARIES[command]}.\n\n` +
    `Options, and the variables that stand in for them:\n${options.join("\n")}`;
}
