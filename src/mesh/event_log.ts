/** The mesh's own log lines: listeners like any other. */
import type { Logger } from "../log/mod.ts";
import type { Events } from "./events.ts";
import type { LetterLog } from "./letter_log.ts";

/** Logs a mesh's events, and gives the function that stops it. */
export function logEvents(events: Events, log: Logger, letters: LetterLog): () => void {
  const stops = [
    events.on("runtime begin", ({ mesh }) => log.debug("starting", { mesh })),
    events.on("runtime ready", ({ mesh }) => log.info("ready", { mesh })),
    events.on("runtime shutdown", ({ mesh, reason }) => log.info("stopping", { mesh, reason })),
    events.on("service added", ({ service }) => log.debug("added", { service })),
    events.on("service removed", ({ service }) => log.debug("removed", { service })),
    events.on("service initialized", ({ service, startTime }) => {
      log.info("started", { service, ms: startTime });
    }),
    events.on("service failed", ({ service, error }) => log.error("failed", { service, error })),
    events.on("service restarting", (event) => log.warn("restarting", { ...event })),
    events.on("service stopped", ({ service, errors }) => {
      if (errors.length === 0) log.info("stopped", { service });
      for (const error of errors) log.error("did not stop cleanly", { service, error });
    }),
    events.on("dead letter", (letter) => letters.add(letter)),
  ];
  return () => stops.forEach((stop) => stop());
}
