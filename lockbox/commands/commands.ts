/** Runs allowed programs: checks the arguments, enforces the limits, and reuses runners. */
import type { Entry } from "../allowlist.ts";
import { LockboxError } from "../errors.ts";
import { matcher } from "../files/pattern.ts";
import { onAbort, type Sink, type Stdio } from "../io.ts";
import type { Walls } from "../runner/wire.ts";
import type { Settings } from "../settings.ts";
import { Slots, type Turns } from "../slots.ts";
import { needsShell, versionOf } from "./on_disk.ts";
import { type Plan, planFor } from "./plan.ts";
import { Runner } from "./runner.ts";

const IDLE_TIMEOUT = 60_000;
const NO_JAIL = "this system has no Landlock (Linux 5.13 or later, with it enabled)";

interface Ready {
  entry: Entry;
  plan: Plan;
  runner: Runner;
  walls: Walls;
  /** The files that its jail was made from. */
  version: string;
}

function checkArguments({ name, args: patterns }: Entry, args: string[]): void {
  const permitted = patterns?.map((pattern) => ({ pattern, matches: matcher(pattern) }));
  for (const arg of args) {
    if (arg.includes("\0")) throw new LockboxError("invalid", "argument holds a NUL character");
    const fits = permitted?.some(({ pattern, matches }) =>
      arg === pattern || ((arg[0] !== "-" || pattern[0] === "-") && matches(arg))
    );
    if (fits === false) {
      throw new LockboxError("not-allowed", `argument '${arg}' not allowed for '${name}'`);
    }
  }
}

/** The same streams, ended through `limit` by too much output or a reader that has gone. */
function bounded(stdio: Stdio, { name, maxOutput = Infinity }: Entry, limit: AbortController) {
  let room = maxOutput;
  const guard = (sink: Sink): Sink => async (chunk) => {
    if (limit.signal.aborted || room < 0) return;
    const part = chunk.subarray(0, Math.min(room, chunk.length));
    room -= chunk.length;
    const over = part.length < chunk.length;
    if (part.length > 0) await sink(part).catch((error) => limit.abort(error));
    if (over) {
      limit.abort(new LockboxError("too-large", `'${name}' wrote more than ${maxOutput} bytes`));
    }
  };
  const { input, stdout, stderr } = stdio;
  return { input, stdout: guard(stdout), stderr: guard(stderr), signal: limit.signal };
}

/** The programs of one allowlist. */
export class Commands {
  readonly #settings: Settings;
  readonly #turns: Turns;
  /** Idle runners, oldest first, each with the timer that retires it. */
  readonly #idle = new Map<Ready, ReturnType<typeof setTimeout>>();
  readonly #closing = new Set<Promise<void>>();
  #warned = false;

  constructor(settings: Settings, turns: Turns = new Slots(settings.concurrency)) {
    this.#settings = settings;
    this.#turns = turns;
  }

  /** Runs an entry's program, and gives its exit code. */
  async run(entry: Entry, args: string[], stdio: Stdio): Promise<number> {
    checkArguments(entry, args);
    if (needsShell(entry.path)) {
      const message = `'${entry.name}' could not be run: the script must begin with a #! line`;
      throw new LockboxError("unavailable", message);
    }
    const trusted = entry.plain && this.#settings.plainEntries === "trusted";
    using _turn = trusted ? undefined : await this.#turns.take(stdio.signal);
    const ready = await this.#take(entry);
    const { name, path } = entry;
    const { plan: { env, timeout }, runner } = ready;
    const limit = new AbortController();
    using _cancel = onAbort(stdio.signal, () => limit.abort(stdio.signal.reason));
    const expire = () =>
      limit.abort(new LockboxError("timeout", `'${name}' timed out after ${timeout} ms`));
    const timer = timeout > 0 ? setTimeout(expire, timeout) : undefined;
    try {
      limit.signal.throwIfAborted();
      return await runner.run({
        path,
        name,
        args,
        env: trusted ? env : { HOME: runner.temp, TMPDIR: runner.temp, ...env },
        cwd: this.#settings.root.path,
        keepJobs: trusted,
      }, bounded(stdio, entry, limit));
    } finally {
      clearTimeout(timer);
      await this.#giveBack(ready);
    }
  }

  /** Starts a runner for `entry`, to see its walls and to have it ready. Rejects as a run would. */
  async inspect(entry: Entry): Promise<{ plan: Plan; walls: Walls }> {
    const ready = await this.#take(entry);
    await this.#giveBack(ready);
    return ready;
  }

  /** Finds out now whether there is a jail: warns if not, or rejects if an entry requires one. */
  async probe(): Promise<void> {
    const jailed = [...this.#settings.entries.values()]
      .map((entry) => ({ entry, plan: planFor(entry, this.#settings) }))
      .filter(({ plan }) => plan.jail);
    const first = jailed.find(({ plan }) => plan.jailRequired) ?? jailed[0];
    if (first) await this.inspect(first.entry);
  }

  async #take(entry: Entry): Promise<Ready> {
    const version = versionOf(entry, this.#settings.root.path);
    for (const ready of [...this.#idle.keys()].reverse()) {
      if (ready.entry !== entry || ready.version !== version || !ready.runner.reusable) continue;
      clearTimeout(this.#idle.get(ready));
      this.#idle.delete(ready);
      ready.runner.hold(true);
      return ready;
    }
    const plan = planFor(entry, this.#settings);
    const runner = new Runner(plan);
    try {
      const walls = await runner.prepare(plan);
      if (plan.jail && walls.landlock === 0) this.#noJail(entry, plan);
      return { entry, plan, runner, walls, version };
    } catch (error) {
      await runner.close();
      throw error;
    }
  }

  #noJail({ name }: Entry, plan: Plan): void {
    if (plan.jailRequired) {
      throw new LockboxError("unavailable", `'${name}' requires the jail, but ${NO_JAIL}`);
    }
    if (this.#warned) return;
    this.#warned = true;
    this.#settings.warn(`commands run without a jail: ${NO_JAIL}`);
  }

  async #giveBack(ready: Ready): Promise<void> {
    if (!ready.runner.reusable) return await ready.runner.close();
    const timer = setTimeout(() => this.#retire(ready), IDLE_TIMEOUT);
    Deno.unrefTimer(timer);
    ready.runner.hold(false);
    this.#idle.set(ready, timer);
    const [oldest] = this.#idle.keys();
    if (this.#idle.size > this.#settings.concurrency) this.#retire(oldest);
  }

  #retire(ready: Ready): void {
    clearTimeout(this.#idle.get(ready));
    this.#idle.delete(ready);
    const closed = ready.runner.close().then(() => void this.#closing.delete(closed));
    this.#closing.add(closed);
  }

  /** Ends the idle runners. Nothing may be running. */
  async close(): Promise<void> {
    for (const ready of this.#idle.keys()) this.#retire(ready);
    await Promise.all(this.#closing);
  }
}
