/** Routes for what has happened and is happening: logs, dead letters and the mesh's events. */
import type { Mesh, MeshEvents } from "../../../mod.ts";
import { RANKS } from "../../log/logger.ts";
import { parseLevel } from "../../log/mod.ts";
import { plainFields } from "../../log/plain.ts";
import { type Entry, Journal } from "../journal.ts";
import type { Site } from "../router.ts";
import { type Exchange, jsonText, Refusal, type Route, wholeNumber } from "./route.ts";
import { Streams } from "./stream.ts";

const DEFAULT_LIMIT = 100;
const MAX_EVENTS = 2000;
const EVENTS: readonly (keyof MeshEvents)[] = [
  "service added",
  "service initialized",
  "service state changed",
  "service failed",
  "service restarting",
  "service stopped",
  "service removed",
  "runtime ready",
  "runtime shutdown",
];

export function historyRoutes({ ctx, logs, deadLetters }: Site): Route[] {
  const streams = new Streams(ctx.signal);

  function readLogs({ query, client }: Exchange): Response {
    const accepts = filterOf(query);
    const recent = select(logs, query, accepts);
    const follow = query.get("follow");
    if (follow === null || follow === "false" || follow === "0") return list(recent);
    const position = recent.length > 0 ? recent[0].id - 1 : logs.last;
    return streams.open(client, [{ journal: logs, position, accepts }]);
  }

  const events = new Journal(MAX_EVENTS);
  let stopRecording: (() => void) | undefined;
  function readEvents({ client }: Exchange): Response {
    const cursors = [events, deadLetters].map((journal) => ({ journal, position: journal.last }));
    return streams.open(client, cursors, () => {
      stopRecording ??= recordEvents(ctx.mesh, events);
      return () => {
        if (events.readers.size > 0) return;
        stopRecording?.();
        stopRecording = undefined;
      };
    });
  }

  return [
    { method: "GET", path: "logs", answer: readLogs },
    { method: "GET", path: "events", answer: readEvents },
    {
      method: "GET",
      path: "dead-letters",
      answer: ({ query }) => list(select(deadLetters, query, filterOf(query))),
    },
  ];
}

function recordEvents(mesh: Mesh, journal: Journal): () => void {
  const stops = EVENTS.map((name) =>
    mesh.events.on(name, (event) => {
      const fields = plainFields({ ...event, definition: undefined });
      journal.add(name, fields.service, { time: new Date(), ...fields });
    })
  );
  return () => stops.forEach((stop) => stop());
}

function filterOf(query: URLSearchParams): (entry: Entry) => boolean {
  const service = query.get("service");
  try {
    const least = RANKS[parseLevel(query.get("level") ?? "debug")];
    return (entry) =>
      (service === null || entry.service === service) && RANKS[entry.level ?? "error"] >= least;
  } catch {
    throw new Refusal(400, `The parameter "level" must be debug, info, warn or error`);
  }
}

function select(journal: Journal, query: URLSearchParams, accepts: (entry: Entry) => boolean) {
  const limit = wholeNumber(query, "limit") ?? DEFAULT_LIMIT;
  const entries = [...journal.after(wholeNumber(query, "after") ?? 0)].filter(accepts);
  return entries.slice(Math.max(0, entries.length - limit));
}

function list(entries: readonly Entry[]): Response {
  return jsonText(`[${entries.map(({ json }) => json).join(",")}]`);
}
