/** The variables that a log-in gets from its container. */

/** These describe the session, or the shell that saved the environment. */
const OWN = /^(HOME|USER|LOGNAME|SHELL|MAIL|PWD|OLDPWD|SHLVL|_|SSH_.*|DENO_DIR)$/;

function* pairs(lines: string[]): Generator<[name: string, value: string]> {
  for (const line of lines) {
    const at = line.indexOf("=");
    if (at > 0 && !OWN.test(line.slice(0, at))) yield [line.slice(0, at), line.slice(at + 1)];
  }
}

/**
 * Joins `saved`, the output of `env -0`, with `system`, the text of /etc/environment. The file
 * wins, since hooks write to it, except for PATH, of which base images leave a stock value there.
 */
export function containerEnvironment(saved: string, system: string): Map<string, string> {
  const variables = new Map(pairs(saved.split("\0")));
  const lines = system.replaceAll("\0", "").split("\n").map((line) => line.trim());
  for (const [name, value] of pairs(lines.filter((line) => !line.startsWith("#")))) {
    if (name !== "PATH") variables.set(name, value.replace(/^(["'])(.*)\1$/, "$2"));
  }
  return variables;
}
