/** The route that says who subscribes to, and who publishes on, each topic. */
import { type Publication, topicMatches } from "../../../mod.ts";
import { after, type Timer } from "../../actor/timing.ts";
import type { Site } from "../router.ts";
import type { Route } from "./route.ts";

/** How long publications are counted after a request, in ms. Counting slows every `publish`. */
const LEASE = 5000;
/** How many topics are told apart between two requests. */
const MAX_FRESH = 1000;
/** How many topics with no subscriber are listed. */
const MAX_UNHEARD = 20;

/** Messages by topic, then by publisher; `undefined` is the mesh itself. */
type Counts = Map<string, Map<string | undefined, number>>;

function add(counts: Counts, topic: string, from: string | undefined, count: number): void {
  let publishers = counts.get(topic);
  if (publishers === undefined) counts.set(topic, publishers = new Map());
  publishers.set(from, (publishers.get(from) ?? 0) + count);
}

export function topicRoutes({ ctx }: Site): Route[] {
  const { mesh } = ctx;
  const fresh: Counts = new Map();
  /** By subscribed pattern, so that topics with an id in them add up to one entry. */
  const totals: Counts = new Map();
  let disconnect: (() => void) | undefined;
  let timer: Timer;

  function publish({ topic, from }: Publication): void {
    if (fresh.size < MAX_FRESH || fresh.has(topic)) add(fresh, topic, from, 1);
  }

  function stopCounting(): void {
    clearTimeout(timer);
    disconnect?.();
    disconnect = undefined;
  }
  ctx.defer(stopCounting);

  function answer(): object[] {
    if (!ctx.signal.aborted) {
      disconnect ??= mesh.bridge({ publish });
      clearTimeout(timer);
      timer = after(LEASE, stopCounting);
    }
    const subscribers = new Map<string, Set<string>>();
    for (const { name, topics } of mesh.services()) {
      for (const topic of topics) {
        subscribers.set(topic, (subscribers.get(topic) ?? new Set<string>()).add(name));
      }
    }
    settle(subscribers);
    return [...new Set([...subscribers.keys(), ...totals.keys()])].map((topic) => ({
      topic,
      subscribers: [...subscribers.get(topic) ?? []],
      publishers: [...totals.get(topic) ?? []]
        .map(([service = null, messages]) => ({ service, messages })),
    }));
  }

  /** Adds the fresh counts to the totals, and forgets what has left the mesh. */
  function settle(patterns: ReadonlyMap<string, unknown>): void {
    const wild = [...patterns.keys()].filter((pattern) => /[*>]/.test(pattern));
    for (const [topic, publishers] of fresh) {
      const heard = wild.filter((pattern) => topicMatches(pattern, topic));
      if (heard.length === 0 || patterns.has(topic)) heard.push(topic);
      for (const [from, count] of publishers) {
        for (const key of heard) add(totals, key, from, count);
      }
    }
    fresh.clear();
    let unheard = 0;
    for (const [topic, publishers] of totals) {
      for (const from of publishers.keys()) {
        if (from && !mesh.service(from)) publishers.delete(from);
      }
      const isKept = publishers.size > 0 && (patterns.has(topic) || unheard++ < MAX_UNHEARD);
      if (!isKept) totals.delete(topic);
    }
  }

  return [{ method: "GET", path: "topics", answer }];
}
