/** What the page knows, and the polling that keeps it fresh. */
import { api } from "./api.js";

/** How much of the past the charts keep, in ms. */
export const HISTORY = 300_000;
/** Samples closer than this, in ms, would give a jumpy rate. */
const LEAST_STEP = 500;
const MAX_LOGS = 1000;

export const store = {
  view: "services",
  /** The name of the chosen service. */
  selected: undefined,
  app: undefined,
  /** By name. Each has `samples`, and `rate` in messages a second. */
  services: new Map(),
  /** The samples of the application's own services, summed. */
  samples: [],
  topics: [],
  logs: [],
  letters: [],
  /** These two come from other services, and so may fail by themselves. */
  nodes: { items: [], problem: undefined, time: -Infinity },
  parked: { items: [], problem: undefined, time: -Infinity },
  /** Set by the page, and called after each change. */
  changed() {},
};

let topicsAt = 0;

function record(samples, sample) {
  samples.push(sample);
  while (sample.time - samples[0].time > HISTORY) samples.shift();
}

function takeServices(services, time) {
  const total = { time, rate: 0, depth: 0 };
  let isSampled = false;
  const entries = services.map((service) => {
    const { handled, queued } = service.mailbox;
    let { samples = [], rate = 0, mark = { time, handled } } = store.services.get(service.name) ??
      {};
    if (time - mark.time >= LEAST_STEP) {
      rate = Math.max(0, handled - mark.handled) / (time - mark.time) * 1000;
      record(samples, { time, rate, depth: queued });
      mark = { time, handled };
      isSampled = true;
    }
    if (!service.infrastructure) total.rate += rate, total.depth += queued;
    return [service.name, { ...service, samples, rate, mark }];
  });
  store.services = new Map(entries);
  if (isSampled) record(store.samples, total);
}

function takeTopics(topics, time) {
  const before = new Map(store.topics.map((one) => [one.topic, one]));
  const step = time - topicsAt;
  if (step < LEAST_STEP && before.size > 0) return;
  topicsAt = time;
  store.topics = topics.map((one) => {
    const messages = one.publishers.reduce((sum, { messages }) => sum + messages, 0);
    const fresh = messages - (before.get(one.topic)?.messages ?? messages);
    return { ...one, messages, rate: fresh > 0 ? fresh / step * 1000 : 0 };
  });
}

/** Fetches the nodes or the parked messages, if what is known is older than `age` ms. */
export async function consult(what, age) {
  const part = store[what];
  if (Date.now() - part.time < age) return;
  part.time = Infinity;
  try {
    Object.assign(part, { items: await api(what), problem: undefined });
  } catch (error) {
    part.problem = error.message;
  }
  part.time = Date.now();
  store.changed();
}

export async function refresh() {
  const [app, services, letters, topics] = await Promise.all([
    api("app"),
    api("services"),
    api("dead-letters"),
    // The server counts publications only while someone asks.
    document.hidden || store.view !== "services" ? undefined : api("topics"),
  ]);
  // Another process now has the address, and counts from nothing.
  if (app.instance !== store.app?.instance) {
    Object.assign(store, { services: new Map(), samples: [], topics: [], logs: [] });
  }
  Object.assign(store, { app, letters });
  takeServices(services, app.uptime);
  if (topics) takeTopics(topics, app.uptime);
  const logs = await api(`logs?limit=${MAX_LOGS}&after=${store.logs.at(-1)?.id ?? 0}`);
  store.logs = [...store.logs, ...logs].slice(-MAX_LOGS);
  consult("nodes", store.view === "nodes" ? 2000 : 30_000);
  consult("parked", store.view === "letters" ? 2000 : 30_000);
}
