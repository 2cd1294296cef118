/** In how many beats a time-out is counted. */
const BEATS = 4;

/**
 * Calls `onSilence` when `ping` has gone unanswered for `timeout` ms. It counts beats, and does not
 * read the clock, so a pause of this thread is not blamed on the other. Gives the function that ends it.
 */
export function heartbeat(
  timeout: number,
  ping: () => Promise<unknown>,
  onSilence: () => void,
): () => void {
  if (timeout === Infinity) return () => {};
  let missed = -1;
  const timer = setInterval(() => {
    if (++missed === 0) ping().then(() => missed = -1, () => {});
    else if (missed === BEATS) onSilence();
  }, timeout / BEATS);
  return () => clearInterval(timer);
}
