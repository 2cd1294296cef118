/**
 * The main thread of a child process. The service runs in a Worker, so this thread stays free to
 * watch the parent and the memory, whatever the service does.
 */
import { Socket } from "node:net";
import { describe } from "../../../errors/to_error.ts";
import { KINDS } from "../permissions.ts";
import type { Departure, Plan } from "./link.ts";
import { PacketSocket } from "./socket.ts";
import { Thread } from "./thread.ts";

/** Where this module is, be that a file, a registry or an executable. */
export const KEEPER_URL: string = import.meta.url;
/** The only argument of an executable that is to be a keeper. */
export const KEEPER_FLAG = "--troupe-isolate";
/** How often the memory is looked at, in ms. */
const MEMORY_INTERVAL = 20;

/** Takes a {@linkcode Plan} from descriptor 3, and later perhaps why it must end. Never returns. */
export function keep(): Promise<never> {
  // A terminal or a service manager signals the whole group, but stopping in order is the parent's job.
  for (const signal of ["SIGINT", "SIGTERM"] as const) Deno.addSignalListener(signal, () => {});
  let thread: Thread | undefined;
  const ended = (departure: Departure) => socket.sendNote(departure, () => Deno.exit(0));
  const socket: PacketSocket = new PacketSocket(new Socket({ fd: 3 }), {
    batch: (bytes) => thread?.send(bytes),
    note(value) {
      if (typeof value === "string") return thread?.end(value);
      try {
        thread = host(value as Plan, socket, ended);
      } catch (error) {
        ended({ why: `could not start: ${describe(error)}` });
      }
    },
    // The kernel closes the socket however the parent ends.
    closed: () => Deno.exit(1),
  });
  return new Promise(() => {});
}

function host(plan: Plan, socket: PacketSocket, ended: (departure: Departure) => void): Thread {
  let isLoaded = false;
  const received = (batch: Uint8Array) => {
    if (!isLoaded) KINDS.forEach((name) => Deno.permissions.revokeSync({ name }));
    isLoaded = true;
    socket.sendBatch(batch);
  };
  const thread = new Thread(plan, { received, ended });
  const { memory } = plan;
  if (memory === undefined) return thread;
  setInterval(() => {
    const used = Math.floor(Deno.memoryUsage().rss / 2 ** 20);
    if (used > memory) thread.end(`took ${used} MiB of memory, and the limit is ${memory}`);
  }, MEMORY_INTERVAL);
  return thread;
}
