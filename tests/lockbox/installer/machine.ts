/** A scratch home, with programs on PATH that record their calls instead of acting. */
import assert from "node:assert/strict";
import { parse } from "@std/yaml";
import { parseConfig } from "../../../lockbox/installer/config.ts";
import { renderInstaller } from "../../../lockbox/installer/render.ts";
import { run, scratch } from "../../support/system.ts";

export const EXAMPLE = Deno.readTextFileSync(new URL("example.yml", import.meta.url));

/** Text that bash, `.env` or YAML would act on, were it not quoted. */
export const AWKWARD = [
  "two  words",
  " padded ",
  "it's",
  'say "hi"',
  "$HOME ${HOME} $$",
  "$(touch ran)",
  "`touch ran`",
  "a #b",
  "#",
  'it\'s "all" $HOME `touch ran` $(touch ran) # & | ; \\n }',
  "back\\slash\\",
  "naïve “quotes” ✓",
  "@@name@@ $& END_OF_COMMAND",
  "-x=[*]\t!",
];

export const generate = (yaml) => renderInstaller(parseConfig(yaml, "installer.yml"));

const RECORD = `printf '%s\\0' "\${0##*/}" "$@" >>"$MACHINE/calls"; echo >>"$MACHINE/calls"`;

const PROGRAMS = {
  // Where asked, Debian's docker-compose resolves the files that "up" was given.
  docker: `case " $* " in
    *" pull "*) cat >/dev/null; test ! -e "$MACHINE/offline" ;;
    *" ps --status running "*) cat "$MACHINE/running" 2>/dev/null ;;
    *" up "*) if [ -n "$RESOLVE" ]; then
      shift; words=(); while [ "$1" != up ]; do words+=("$1"); shift; done
      docker-compose "\${words[@]}" config >"$MACHINE/resolved"
    fi ;;
    *" down "*) rm -f "$MACHINE/running" ;;
  esac`,
  curl: `cat "$MACHINE/release"`,
  sudo: `exec "$@"`,
  getent: `test "$2" = sam && echo "sam:x:4321:8765::$MACHINE/sam:/bin/bash"`,
};

/** `using box = machine()`. */
export function machine({ name = "myapp", user = "home" } = {}) {
  const dir = scratch();
  const { path } = dir;
  const home = `${path}/${user}`;
  for (const folder of [home, `${path}/programs`, `${path}/bin`]) Deno.mkdirSync(folder);
  for (const [program, body] of Object.entries(PROGRAMS)) {
    const text = `#!/bin/bash\n${RECORD}\n${body}\n`;
    Deno.writeTextFileSync(`${path}/programs/${program}`, text, { mode: 0o755 });
  }
  const base = {
    HOME: home,
    MACHINE: path,
    PATH: `${path}/programs:/usr/bin:/bin`,
    LANG: "C.UTF-8",
  };
  const options = (input, env) => ({ input, cwd: path, clearEnv: true, env: { ...base, ...env } });
  const box = {
    path,
    home,
    app: `${home}/.${name}`,
    command: `${path}/bin/${name}`,
    /** Pipes a script to bash, as `curl … | bash` does. */
    pipe: (script, env) =>
      run("/bin/bash", [], options(script, { LOCKBOX_BIN_DIR: `${path}/bin`, ...env })),
    async install(yaml = EXAMPLE, env = {}) {
      const done = await box.pipe(generate(yaml), env);
      assert.deepEqual([done.code, done.stderr], [0, ""]);
      return done;
    },
    run: (args, input = "", env = {}) => run(box.command, args, options(input, env)),
    /** Starts with these flags, and gives the service as Compose resolves it. */
    async resolve(...flags) {
      const done = await box.run(["start", "-d", ...flags], "", { RESOLVE: "1" });
      assert.equal(done.code, 0, done.stderr);
      const service = parse(Deno.readTextFileSync(`${path}/resolved`)).services[name];
      // `config` doubles each $ in a variable, for Compose to read it again.
      for (const [key, value] of Object.entries(service.environment)) {
        service.environment[key] = value.split("$$").join("$");
      }
      return service;
    },
    /** The calls since the last look. */
    calls() {
      const text = exists(`${path}/calls`) ? Deno.readTextFileSync(`${path}/calls`) : "";
      Deno.writeTextFileSync(`${path}/calls`, "");
      return text.split("\0\n").slice(0, -1).map((call) => call.split("\0"));
    },
    /** The same, as lines, without the files that each compose call names. */
    actions: () =>
      box.calls().map((call) => call.join(" ").replace(/ --env-file .*\.yml/, ""))
        .filter((line) => !line.includes("--status")),
    read: (file) => Deno.readTextFileSync(`${box.app}/${file}`),
    write: (file, text) => Deno.writeTextFileSync(`${box.app}/${file}`, text),
    put: (file, text) => Deno.writeTextFileSync(`${path}/${file}`, text),
    [Symbol.dispose]: dir[Symbol.dispose],
  };
  return box;
}

export function exists(path) {
  try {
    return Boolean(Deno.lstatSync(path));
  } catch {
    return false;
  }
}
