import type { ChildProcess } from "node:child_process";
import type { Duplex } from "node:stream";
import type { Timer } from "../../../actor/timing.ts";
import { type Grants, toGrants } from "../permissions.ts";
import { argumentsFor, environmentFor } from "./command.ts";
import type { Departure, Link, LinkListener, Plan } from "./link.ts";
import { spawnLinked } from "./node.ts";
import { PacketSocket } from "./socket.ts";

/** How long a keeper has to say what was begun and exit, before SIGKILL, in ms. */
const GRACE = 1000;
/** Deno's exit code for an unstable feature that is not enabled. */
const UNSTABLE = 70;

function explain(code: number | null, signal: string | null): string {
  if (signal !== null) return `was killed by ${signal}`;
  const hint = code === UNSTABLE ? "; compile with --unstable-worker-options" : "";
  return `exited with code ${code}${hint}`;
}

/** A guest in a child process, behind a keeper. */
export class Child implements Link {
  readonly #process: ChildProcess;
  readonly #socket: PacketSocket | undefined;
  #departure: Departure | undefined = undefined;
  #timer: Timer = undefined;
  #isOver = false;

  constructor(plan: Plan, listener: LinkListener) {
    const permissions: Grants = plan.permissions === "inherit"
      ? toGrants("inherit")
      : plan.permissions;
    const args = argumentsFor(plan, permissions);
    const process = this.#process = spawnLinked(Deno.execPath(), args, environmentFor(permissions));
    const end = (why: string) => {
      if (this.#isOver) return;
      this.#isOver = true;
      clearTimeout(this.#timer);
      listener.ended(this.#departure ?? { why });
    };
    process.on("error", (error) => end(`could not start: ${error.message}`));
    process.on("close", (code, signal) => end(explain(code, signal)));
    const socket = process.stdio[3] as Duplex | undefined;
    if (!socket) return;
    // A program that the guest started may hold the socket open.
    process.on("exit", () => this.#withinGrace(() => socket.destroy()));
    this.#socket = new PacketSocket(socket, {
      batch: (bytes) => listener.received(bytes),
      note: (departure) => this.#departure = departure as Departure,
      closed() {},
    });
    this.#socket.sendNote({ ...plan, permissions });
  }

  #withinGrace(act: () => void): void {
    clearTimeout(this.#timer);
    if (!this.#isOver) this.#timer = setTimeout(act, GRACE);
  }

  send(batch: Uint8Array): void {
    this.#socket?.sendBatch(batch);
  }

  end(why: string): void {
    if (this.#timer !== undefined) return;
    this.#departure ??= { why };
    this.#socket?.sendNote(why);
    this.#withinGrace(() => this.#process.kill("SIGKILL"));
  }
}
