/** A runner's life: put up the walls, then run one program at a time until the gate hangs up. */
import { messageOf, systemCode } from "../errors.ts";
import { writeAll } from "../io.ts";
import { enterJail } from "./jail.ts";
import { Program } from "./program.ts";
import { Tree } from "./tree.ts";
import { type JailRules, type Job, type Order, type Report, type Walls, Wire } from "./wire.ts";

function putUpWalls(jail: JailRules | undefined): Walls {
  const landlock = jail ? enterJail(jail) : 0;
  Deno.permissions.revokeSync({ name: "ffi" });
  const unrestricted = (["run", "read", "write", "net", "env", "sys", "ffi"] as const)
    .filter((name) => Deno.permissions.querySync({ name }).state === "granted");
  return { landlock, unrestricted };
}

/** Empties a folder, and says whether that worked. */
function empty(folder: string): boolean {
  try {
    for (const { name } of Deno.readDirSync(folder)) {
      Deno.removeSync(`${folder}/${name}`, { recursive: true });
    }
    return true;
  } catch {
    return false;
  }
}

/** Serves the gate on stdin and stdout. */
export async function serveGate(): Promise<void> {
  const wire = new Wire<Order, Report>((bytes) => writeAll(Deno.stdout, bytes));
  const tree = new Tree();
  let temp = "";
  let program: Program | undefined;

  async function run(job: Job): Promise<Report> {
    program = new Program(job, tree, wire);
    const code = await program.exited;
    await program.drain();
    return { type: "exited", code, reusable: !tree.hasSurvivors() && empty(temp) };
  }

  async function obey(order: Order): Promise<void> {
    if (order.type === "prepare") {
      temp = order.temp;
      wire.say({ type: "ready", walls: putUpWalls(order.jail) });
    } else if (order.type === "run") {
      wire.say(await run(order.job));
    } else {
      const current = program;
      await wire.delivered();
      current?.endInput();
    }
  }

  try {
    await wire.listen(Deno.stdin.readable, (order) => {
      obey(order).catch((error) => {
        const code = systemCode(error) ?? error?.name ?? "Error";
        wire.say({ type: "failed", code, detail: messageOf(error) });
      });
    });
  } finally {
    await program?.kill();
    empty(temp);
  }
}
