/** The gate's handle on one runner process. */
import { LockboxError } from "../errors.ts";
import { type Stdio, unlessAborted, untilAborted } from "../io.ts";
import { type Job, type Order, type Report, STDIN, type Walls, Wire } from "../runner/wire.ts";
import { launch } from "./launch.ts";
import type { Plan } from "./plan.ts";

const START_TIMEOUT = 30_000;
const STOP_TIMEOUT = 5_000;

const START_FAILURES: Record<string, string> = {
  ENOENT: "the program is not installed",
  EACCES: "permission denied",
  E2BIG: "the arguments are too long",
  NotCapable: "Deno's permissions forbid it",
};

function attempt(action: () => void): void {
  try {
    action();
  } catch { /* It is gone already. */ }
}

/** A process that runs one entry's program, one run at a time, behind that entry's walls. */
export class Runner {
  /** The private temporary folder, emptied after each run. */
  readonly temp: string;
  /** Whether it can take another run. */
  reusable = true;
  readonly #process: Deno.ChildProcess;
  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  readonly #wire: Wire<Report, Order>;
  readonly #gone: Promise<void>;
  readonly #removeTemp = () => attempt(() => Deno.removeSync(this.temp, { recursive: true }));
  #next = Promise.withResolvers<Report>();
  #programPid: number | undefined;
  #lastWords: Report | undefined;

  constructor(plan: Plan) {
    this.temp = Deno.makeTempDirSync({ prefix: "lockbox-" });
    try {
      this.#process = launch(plan, this.temp);
    } catch (cause) {
      this.#removeTemp();
      throw new LockboxError("unavailable", "commands cannot be started", { cause });
    }
    addEventListener("unload", this.#removeTemp);
    this.#writer = this.#process.stdin.getWriter();
    this.#wire = new Wire((bytes) => this.#writer.write(bytes));
    this.#gone = this.#watch();
  }

  async #watch(): Promise<void> {
    let detail = "";
    const complaints = async () => {
      for await (const chunk of this.#process.stderr) {
        if (detail.length < 2000) detail += new TextDecoder().decode(chunk);
      }
    };
    const reports = this.#wire.listen(this.#process.stdout, (report) => {
      if (report.type === "group") return void (this.#programPid = report.pid);
      this.#programPid = undefined;
      this.#next.resolve(report);
    });
    const [status] = await Promise.all([
      this.#process.status,
      Promise.allSettled([reports, complaints()]),
    ]);
    this.reusable = false;
    // A runner that was killed could not end the program.
    const pid = this.#programPid ?? 0;
    if (pid > 1 && !status.success) attempt(() => Deno.kill(-pid, "SIGKILL"));
    await this.#writer.abort().catch(() => {});
    this.#removeTemp();
    removeEventListener("unload", this.#removeTemp);
    detail = `the runner ended with ${status.signal ?? status.code} ${detail}`.trim();
    this.#next.resolve(this.#lastWords = { type: "failed", code: "gone", detail });
  }

  #ask(order: Order): Promise<Report> {
    this.#next = Promise.withResolvers();
    if (this.#lastWords) this.#next.resolve(this.#lastWords);
    this.#wire.say(order);
    return this.#next.promise;
  }

  /** Has it put up the plan's walls. */
  async prepare({ jail }: Plan): Promise<Walls> {
    const timer = setTimeout(() => attempt(() => this.#process.kill("SIGKILL")), START_TIMEOUT);
    const report = await this.#ask({
      type: "prepare",
      jail: jail && { ...jail, write: [...jail.write, this.temp] },
      temp: this.temp,
    });
    clearTimeout(timer);
    if (report.type === "ready") return report.walls;
    const cause = new Error((report as { detail: string }).detail);
    throw new LockboxError("unavailable", "commands cannot be started", { cause });
  }

  /** Runs a program and gives its exit code. After a rejection, {@linkcode close} ends its tree. */
  async run(job: Job, stdio: Stdio): Promise<number> {
    this.reusable = false;
    this.#wire.sinks = [undefined, stdio.stdout, stdio.stderr];
    const exited = this.#ask({ type: "run", job });
    const over = new AbortController();
    const unreadable = Promise.withResolvers<never>();
    this.#feed(stdio.input, over.signal).catch(unreadable.reject);
    let report;
    try {
      report = await unlessAborted(Promise.race([exited, unreadable.promise]), stdio.signal);
    } finally {
      over.abort();
    }
    await unlessAborted(this.#wire.delivered(), stdio.signal);
    stdio.signal.throwIfAborted();
    this.#wire.sinks = [];
    if (report.type === "exited") {
      this.reusable = report.reusable && !this.#lastWords;
      return report.code;
    }
    const { code, detail } = report as { code: string; detail: string };
    const reason = START_FAILURES[code] ?? "see the audit log";
    const cause = new Error(detail);
    throw new LockboxError("unavailable", `'${job.name}' could not be run: ${reason}`, { cause });
  }

  async #feed(input: Stdio["input"], signal: AbortSignal): Promise<void> {
    for await (const chunk of untilAborted(input, signal)) {
      await this.#wire.send(STDIN, chunk, signal);
    }
    if (!signal.aborted) this.#wire.say({ type: "end of input" });
  }

  /** Whether it keeps this process alive. An idle one does not. */
  hold(held: boolean): void {
    if (held) this.#process.ref();
    else this.#process.unref();
  }

  /** Hangs up, and waits until the runner has ended what still runs and has exited. */
  async close(): Promise<void> {
    this.reusable = false;
    this.hold(true);
    this.#wire.sinks = [];
    this.#writer.close().catch(() => {});
    const timer = setTimeout(() => attempt(() => this.#process.kill("SIGKILL")), STOP_TIMEOUT);
    await this.#gone;
    clearTimeout(timer);
  }
}
