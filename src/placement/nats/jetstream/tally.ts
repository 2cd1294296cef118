import type { Tally } from "../../durable/store.ts";

/**
 * A tally is stored as its failures, and the number of the delivery that should come next. If a
 * later one comes, some holder in between has noted nothing, and may have died.
 */
export function writeTally({ failures, isSuspect }: Tally, delivery: number): Uint8Array {
  return new TextEncoder().encode(`${failures} ${isSuspect ? 0 : delivery + 1}`);
}

/** The tally at a message's `delivery`th delivery. `text` is missing if none has been stored. */
export function readTally(text: string | undefined, delivery: number): Tally {
  const [failures, expected = 1] = (text ?? "0").split(" ").map(Number);
  return { failures: failures || 0, isSuspect: delivery > expected };
}
