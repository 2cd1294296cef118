/** A bound on programs that holds across the `lockbox shell` processes of one user and root. */
import { pause } from "../io.ts";
import { busy, MAX_WAIT, type Turns } from "../slots.ts";

/** A turn is a lock on one of `size` empty files, which the kernel frees however we end. */
export function fileSlots(state: string | undefined, root: string, size: number): Turns {
  const folder = `${state}/slots/${encodeURIComponent(root).slice(-200)}`;

  function tryTake(): Disposable | undefined {
    Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
    for (let slot = 0; slot < size; slot++) {
      const file = Deno.openSync(`${folder}/${slot}`, { write: true, create: true });
      if (file.tryLockSync(true)) return file;
      file.close();
    }
  }

  return {
    async take(signal) {
      for (const end = performance.now() + MAX_WAIT; state; await pause(100)) {
        signal.throwIfAborted();
        if (performance.now() > end) throw busy(size);
        try {
          const turn = tryTake();
          if (turn) return turn;
        } catch {
          break;
        }
      }
      // Without a state folder there is nothing to count with.
      return { [Symbol.dispose]() {} };
    },
  };
}
