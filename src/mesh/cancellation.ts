/** How far down a chain of causes the search goes, which also ends a cycle. */
const MAX_LINKS = 1000;

/**
 * Whether an error is only the echo of an aborted signal: an `AbortError`, or something caused by
 * one. A group of errors is one only if each member is, since the others must not go unreported.
 */
export function isAbort(error: unknown): boolean {
  const pending = [error];
  try {
    for (let links = 0; pending.length > 0; links++) {
      const link = pending.pop() as Error | undefined;
      if (!link || links === MAX_LINKS) return false;
      if (link.name === "AbortError") continue;
      if (link instanceof SuppressedError) pending.push(link.error, link.suppressed);
      else if (link instanceof AggregateError && link.errors.length) pending.push(...link.errors);
      else pending.push(link.cause);
    }
    return true;
  } catch {
    return false;
  }
}
