/** Finds the timers that code has left behind, on real and on virtual time. */

interface Entry {
  readonly timer: { hasRef?(): boolean };
  readonly what: string;
  readonly origin: { stack?: string };
}

type Setter = (callback: (...args: unknown[]) => void, ms?: number, ...args: unknown[]) => number;

const pending = new Map<number, Entry>();
let watchers = 0;
let restore: () => void;

function install(): void {
  const globals = { setTimeout, setInterval, clearTimeout, clearInterval };
  const watched = (name: "setTimeout" | "setInterval") => {
    const set: Setter = (callback, ms, ...args) => {
      const timer = (globals[name] as unknown as Setter)(function (this: unknown) {
        if (name === "setTimeout") pending.delete(Number(timer));
        callback.apply(this, args);
      }, ms);
      const origin = {};
      Error.captureStackTrace(origin, set);
      pending.set(Number(timer), {
        timer: Object(timer),
        what: `${name} of ${ms ?? 0} ms`,
        origin,
      });
      return timer;
    };
    return set;
  };
  const clear = (timer: number) => {
    pending.delete(Number(timer));
    globals.clearTimeout(timer);
  };
  const ours = {
    setTimeout: watched("setTimeout"),
    setInterval: watched("setInterval"),
    clearTimeout: clear,
    clearInterval: clear,
  };
  Object.assign(globalThis, ours);
  restore = () => {
    for (const { timer } of pending.values()) {
      if (timer.hasRef?.() !== false) globals.clearTimeout(Number(timer));
    }
    pending.clear();
    // Virtual time may have ended first, and put the real timers back.
    if (globalThis.clearTimeout === clear as unknown) Object.assign(globalThis, globals);
  };
}

function describe({ what, origin }: Entry): string {
  const frames = (origin.stack ?? "").split("\n").slice(1).map((frame) => frame.trim())
    .filter((frame) => !/<anonymous>\)?$|\((ext|node):/.test(frame));
  return [`a ${what} is still pending; it was set`, ...frames.slice(0, 4)].join("\n      ");
}

/**
 * Watches the global timers. The result ends the watch, and describes and clears each timer that is
 * left. Of watches that overlap, the last to end reports for all.
 */
export function watchTimers(): () => string[] {
  if (watchers++ === 0) install();
  return () => {
    if (--watchers > 0) return [];
    const left = [...pending.values()].filter(({ timer }) => timer.hasRef?.() !== false);
    restore();
    return left.map(describe);
  };
}
