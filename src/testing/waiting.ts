/** Waits of a test, which move virtual time on if that is in use. */
import type { Mesh, ServiceInfo } from "../../mod.ts";
import { Clock, settle } from "./clock.ts";
import { VIRTUAL_PATIENCE, watch } from "./virtual_time.ts";

/** How long a wait may take in real time unless told otherwise, in ms. */
const REAL_PATIENCE = 10_000;

/** Waits until `isDone()`, and otherwise throws what `explain` makes of the time that has passed. */
export async function waitUntil(
  isDone: () => boolean,
  explain: (waited: string) => string,
  within: number = Clock.active ? VIRTUAL_PATIENCE : REAL_PATIENCE,
): Promise<void> {
  const clock = Clock.active;
  const end = Date.now() + within;
  if (clock) {
    if (await clock.runUntil(isDone, end)) return;
    throw new Error(explain(`${within} ms of virtual time`));
  }
  for (await settle(); !isDone();) {
    if (Date.now() >= end) throw new Error(explain(`${within} ms`));
    await new Promise((resolve) => setTimeout(resolve, 1));
    await settle();
  }
}

/** Waits for an operation of the mesh, which has deadlines of its own. */
export async function drive(operation: Promise<void>, mesh: Mesh, what: string): Promise<void> {
  if (Clock.active) {
    const explain = (waited: string) => `The mesh did not ${what} in ${waited}: ${activity(mesh)}`;
    await waitUntil(watch(operation), explain);
  }
  await operation;
}

export function isInTransition({ state }: Pick<ServiceInfo, "state">): boolean {
  return state === "starting" || state === "restarting" || state === "stopping";
}

export function isBusy(service: ServiceInfo): boolean {
  return isInTransition(service) || service.mailbox.queued + service.mailbox.active > 0;
}

/** Says who is doing what. */
export function activity(mesh: Mesh): string {
  const busy = mesh.services().filter(isBusy).slice(0, 20).map(({ name, state, mailbox }) =>
    `"${name}" is ${state}, with ${mailbox.active} being handled and ${mailbox.queued} queued`
  );
  return busy.join("; ") || `the mesh is ${mesh.state} and idle`;
}
