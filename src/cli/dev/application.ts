/** The application's process, under `troupe dev`. */
import { within } from "../../actor/timing.ts";
import { DENO, spawn } from "../programs.ts";
import { ENTRY, type Project } from "../project/project.ts";
import { note } from "../terminal.ts";

/** How long a stop may take, in ms: more than the application's own defaults add up to. */
const PATIENCE = 70_000;
const HAS_GROUP = Deno.build.os !== "windows";

export class Application {
  readonly #process: Deno.ChildProcess;
  readonly #ended: Promise<void>;
  #isOver = false;
  #isStopping = false;

  constructor(project: Project, args: readonly string[]) {
    this.#process = spawn(DENO, {
      args: ["run", "--quiet", "--no-prompt", ...project.permissionFlags, ENTRY, ...args],
      cwd: project.root,
      stdin: "null",
      // Otherwise it would get a Ctrl-C from the terminal too, and take ours as a second one.
      detached: HAS_GROUP,
    });
    this.#ended = this.#process.status.then(({ code }) => {
      this.#isOver = true;
      if (!this.#isStopping) note(`[dev] It exited with code ${code}. Save a file to start again.`);
    });
  }

  get isRunning(): boolean {
    return !this.#isOver;
  }

  /** Asks it to finish its work and exit, and waits for that. */
  async stop(): Promise<void> {
    if (!this.#isStopping) this.#signal("SIGTERM");
    this.#isStopping = true;
    if (await within(PATIENCE, this.#ended)) return;
    note(`[dev] It has not stopped in ${PATIENCE / 1000} s, so it is killed.`);
    this.kill();
    await this.#ended;
  }

  /** Kills it with its children, since one that is stuck would outlive it. */
  kill(): void {
    this.#signal("SIGKILL", HAS_GROUP ? -this.#process.pid : undefined);
  }

  #signal(signal: Deno.Signal, pid = this.#process.pid): void {
    try {
      if (this.isRunning) Deno.kill(pid, signal);
    } catch { /* It has exited. */ }
  }
}
