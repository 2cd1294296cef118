/** Finds and ends everything that a program started. */
import { openLibc } from "../libc.ts";

const [SIGKILL, WNOHANG, PR_SET_CHILD_SUBREAPER] = [9, 1, 36];
const MAX_PID = 4_194_304;

/**
 * On Linux the runner adopts every orphan below it, so a process that leaves its group or its
 * parent is still found. Elsewhere the tree is the program's process group.
 */
export class Tree {
  readonly #libc = openLibc({
    kill: { parameters: ["i32", "i32"], result: "i32" },
    waitpid: { parameters: ["i32", "pointer", "i32"], result: "i32" },
    prctl: { parameters: ["i32", "usize"], result: "i32", optional: true },
  }).symbols;

  constructor() {
    this.#libc.prctl?.(PR_SET_CHILD_SUBREAPER, 1n);
  }

  /** Kills the process group that `pid` leads. */
  killGroup(pid: number): void {
    // To `kill`, 0 is our own group and -1 is every process.
    if (pid > 1) this.#libc.kill(-pid, SIGKILL);
  }

  /** Whether any process is left. Call it only after the program's own exit has been collected. */
  hasSurvivors(): boolean {
    return this.#hasChildren(-1);
  }

  /** Collects the dead among the children that `which` selects, and says whether any lives. */
  #hasChildren(which: number): boolean {
    for (;;) {
      const reaped = this.#libc.waitpid(which, null, WNOHANG);
      if (reaped <= 0) return reaped === 0;
    }
  }

  /** Kills what is left after the program `first` has exited. */
  sweep(first: number): void {
    const { kill, waitpid } = this.#libc;
    // The number `first` is free again unless its group has members. On Linux those are our
    // children or below them, so nothing is signalled that `waitpid` has not shown to be ours.
    if (Deno.build.os !== "linux" || this.#hasChildren(-first)) this.killGroup(first);
    // The jail hides /proc, but `waitpid` tells whether a pid is our child. Pids are handed out in
    // rising order, so counting up meets parents before the children that they leave to us.
    for (let pid = first; this.hasSurvivors();) {
      for (let tries = 0; tries < 256; tries++) {
        pid = pid < MAX_PID ? pid + 1 : 2;
        if (waitpid(pid, null, WNOHANG) !== 0) continue;
        this.killGroup(pid);
        if (kill(pid, SIGKILL) === 0) waitpid(pid, null, 0);
      }
    }
  }
}
