/** Small tools for waiting. They use the global timers, so fake time governs them. */

export type Timer = ReturnType<typeof setTimeout> | undefined;

/** A promise to share where there is nothing to wait for. */
export const RESOLVED: Promise<void> = Promise.resolve();

/** `setTimeout`, except that `Infinity` means never. */
export function after(ms: number, callback: () => void): Timer {
  return ms === Infinity ? undefined : setTimeout(callback, ms);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && value !== null &&
    typeof (value as PromiseLike<unknown>).then === "function";
}

/** Waits for `work`, but no longer than `ms` or until `signal` aborts. True if the work ended. */
export function within(
  ms: number,
  work?: Promise<unknown>,
  signal?: AbortSignal,
): Promise<boolean> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve(false);
    const end = (ended: boolean) => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", giveUp);
      resolve(ended);
    };
    const giveUp = () => end(false);
    const timer = after(ms, giveUp);
    signal?.addEventListener("abort", giveUp);
    work?.then(() => end(true), () => end(true));
  });
}

/** Waits `ms`, or less if `signal` aborts. It never rejects. */
export function pause(ms: number, signal: AbortSignal): Promise<unknown> {
  return within(ms, undefined, signal);
}
