/** A guest's end of its Worker's port. */
import { Gate } from "../link/gate.ts";

/** How the name of a guest's Worker begins. */
export const WORKER_PREFIX = "troupe isolate: ";

/** What a guest posts beside batches. */
export type Notice = { troupe: "loaded" } | { troupe: "gone"; why: string };

const scope = globalThis as unknown as {
  name?: unknown;
  postMessage(data: Uint8Array | Notice): void;
  close(): void;
};

/** Whether this thread is a guest. */
export const isGuest: boolean = typeof scope.name === "string" &&
  scope.name.startsWith(WORKER_PREFIX);

let flush: (() => void) | undefined;

function sayGone(why: string): void {
  flush?.();
  scope.postMessage({ troupe: "gone", why });
}

// A Worker that ends itself raises no event in its parent. This runs before the service's module.
if (isGuest) {
  const { close } = scope;
  addEventListener("unload", () => sayGone(`exited with code ${Deno.exitCode}`));
  scope.close = () => (sayGone("called close()"), close.call(scope));
}

export function post(batch: Uint8Array): void {
  scope.postMessage(batch);
}

/** What takes the host's batches. */
export interface Receiver {
  receive(batch: Uint8Array): void;
  /** Sends what is waiting, because the thread is about to end. */
  flush(): void;
}

/** Tells the host that the modules are loaded. Its first message is the gate. */
export function listen(open: (gate: Gate) => Receiver): void {
  let receiver: Receiver | undefined;
  addEventListener("message", (event) => {
    const { data } = event as MessageEvent;
    if (receiver === undefined) receiver = open(new Gate(data));
    else receiver.receive(data);
  });
  flush = () => receiver?.flush();
  scope.postMessage({ troupe: "loaded" });
}
