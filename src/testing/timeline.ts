import type { Mesh } from "../../mod.ts";
import { toPlain } from "../log/mod.ts";
import { keep } from "./recorder.ts";

const MAX_SHOWN = 100;

function brief(value: unknown): string {
  if (value === undefined) return "";
  const text = typeof value === "number" ? `${value}` : JSON.stringify(toPlain(value));
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text;
}

/** What happened in one run of a simulation, a line for each thing. */
export class Timeline {
  readonly #entries: { at: number; who: string; what: string }[] = [];
  readonly #start = Date.now();

  add(who: string, what: string): void {
    keep(this.#entries, { at: Date.now() - this.#start, who, what });
  }

  /** Adds what happens in a mesh from now on. */
  follow(mesh: Mesh): void {
    const { events } = mesh;
    events.on("runtime begin", () => this.add(mesh.name, "begins to start"));
    events.on("runtime ready", () => this.add(mesh.name, "is ready"));
    events.on("runtime shutdown", ({ reason }) => this.add(mesh.name, `shuts down: ${reason}`));
    events.on("service state changed", ({ service, state }) => this.add(service, `→ ${state}`));
    events.on("service removed", ({ service }) => this.add(service, "is removed"));
    events.on(
      "service failed",
      ({ service, error }) => this.add(service, `fails: ${error.message}`),
    );
    events.on("service stopped", ({ service, errors }) => {
      for (const { message } of errors) this.add(service, message);
    });
    events.on("dead letter", ({ service, handler, topic, message, reason }) => {
      this.add(service, `dead letter ${handler ?? topic}(${brief(message)}): ${reason}`);
    });
    mesh.bridge({
      publish: ({ topic, message, from }) =>
        this.add(from ?? "workload", `publishes ${topic} ${brief(message)}`),
    });
    mesh.use({
      handle: (message, call, next) => {
        this.add(call.service, `gets ${call.kind} ${call.handler}(${brief(message)})`);
        return next(message, call);
      },
    });
  }

  toString(): string {
    const width = this.#entries.reduce((most, { who }) => Math.max(most, who.length), 0);
    return this.#entries.map(({ at, who, what }) =>
      `${`${at}`.padStart(7)} ms  ${who.padEnd(width)}  ${what.replace(/\p{Cc}+/gu, " ").trim()}`
    ).join("\n");
  }
}
