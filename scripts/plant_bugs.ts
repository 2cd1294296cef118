/**
 * `deno run -A scripts/plant_bugs.ts`: shows that the simulation can fail. It plants one bug at a
 * time in a scratch copy of the mesh, and reports the first seed that catches each.
 */
import { dirname, fromFileUrl, join } from "@std/path";
import { cpSync } from "node:fs";

const ROOT = dirname(dirname(fromFileUrl(import.meta.url)));
const SEEDS = 1000;

const BUGS = [
  {
    bug: "A service starts without waiting for what it is `after`",
    file: "src/mesh/graph.ts",
    sound: "for (const name of member.after) this.#collect(name, found);",
    planted: "",
  },
  {
    bug: "A need stops without waiting for its dependents",
    file: "src/mesh/stop_order.ts",
    sound: "support.blockers++;",
    planted: "",
  },
  {
    bug: "A message that `drop-oldest` pushes out is not accounted for",
    file: "src/actor/mailbox.ts",
    sound: 'oldest.lose("overflow", this.#full(oldest));',
    planted: "",
  },
  {
    bug: "The last sender to wait for room is let in first",
    file: "src/actor/mailbox.ts",
    sound: "(this.#waiting ??= new List()).push(envelope)",
    planted: "(this.#waiting ??= new List()).unshift(envelope)",
  },
  {
    bug: "A restart budget grants one restart too many",
    file: "src/mesh/restart_budget.ts",
    sound: "if (spent >= max)",
    planted: "if (spent > max)",
  },
  {
    bug: "A service that is stopped twice at once cleans up twice",
    file: "src/mesh/halt.ts",
    sound: "life.ending.promise ??=",
    planted: "life.ending.promise =",
  },
  {
    bug: "`shutdownTimeout` does not reach services that have yet to stop",
    file: "src/mesh/session.ts",
    sound: "endings().forEach((ending) => ending.giveUp(deadline))",
    planted: "{}",
  },
];

const copy = Deno.makeTempDirSync({ prefix: "troupe-bugs-" });
try {
  for (const path of ["deno.json", "deno.lock", "mod.ts", "src", "tests/simulation"]) {
    cpSync(join(ROOT, path), join(copy, path), { recursive: true });
  }
  console.log("| Planted bug | First seed that fails | By the invariant |\n| --- | --- | --- |");
  for (const { bug, file, sound, planted } of BUGS) {
    const text = Deno.readTextFileSync(join(ROOT, file));
    if (!text.includes(sound)) throw new Error(`${file} no longer has "${sound}": update this bug`);
    Deno.writeTextFileSync(join(copy, file), text.replace(sound, planted));
    const args = ["run", "-A", "tests/simulation/seeds.ts", "1", `${SEEDS}`, "--no-shrink"];
    const { stdout } = await new Deno.Command(Deno.execPath(), { args, cwd: copy }).output();
    const caught = /^Seed (\d+) broke an invariant: ([^:\n]+)/.exec(
      new TextDecoder().decode(stdout),
    );
    console.log(`| ${bug} | ${caught?.[1] ?? `none of ${SEEDS}`} | ${caught?.[2] ?? ""} |`);
    if (!caught) Deno.exitCode = 1;
    Deno.writeTextFileSync(join(copy, file), text);
  }
} finally {
  Deno.removeSync(copy, { recursive: true });
}
