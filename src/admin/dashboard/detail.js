/** The side panel: the chosen service, or else the application as a whole. */
import { addChart } from "./chart.js";
import { showControls } from "./controls.js";
import { byId, html, refill, setText, sync } from "./dom.js";
import { clock, conditionOf, count, duration, toneOf } from "./format.js";
import { errorChain, serviceChip, setPill } from "./parts.js";
import { select } from "./route.js";
import { store } from "./store.js";

const LOG_LINES = 12;

const charts = [
  addChart(byId("charts"), "Messages a second", "rate", "accent"),
  addChart(byId("charts"), "Mailbox depth", "depth", "busy"),
];

const sum = (services, pick) => services.reduce((total, one) => total + pick(one), 0);
const namesOf = (services, test) => services.filter(test).map(({ name }) => name);

function overview(all) {
  const { uptime, memory, reasons } = store.app;
  const troubled = (service) => ["bad", "busy"].includes(toneOf(conditionOf(service)));
  return {
    samples: store.samples,
    facts: {
      "Running": `${all.filter(({ state }) => state === "running").length} of ${all.length}`,
      "Uptime": duration(uptime),
      "Memory": `${Math.round(memory / 2 ** 20)} MiB`,
      "Restarts": count(sum(all, ({ restarts }) => restarts)),
      "Failures": count(sum(all, ({ failures }) => failures)),
      "Dead letters": count(sum(all, ({ mailbox }) => mailbox.deadLetters)),
    },
    trouble: { "Not ready": reasons.length > 0 && reasons.slice(0, 5).join("; ") },
    relations: {
      "Needs attention": namesOf(all, troubled),
      "Has failed before": namesOf(all, (one) => one.failures > 0 && !troubled(one)),
    },
    logs: store.logs,
  };
}

function describe(service, all) {
  const { name, mailbox, health, startTime } = service;
  const publishes = ({ publishers }) => publishers.some(({ service }) => service === name);
  return {
    samples: service.samples,
    facts: {
      "Placement": service.placement + (service.optional ? ", optional" : ""),
      "Ready in": startTime === null ? "–" : duration(startTime),
      "Health": !health ? "no check" : health.failures ? `${health.failures} failed` : "passing",
      "Restarts": count(service.restarts),
      "Failures": count(service.failures),
      "Dead letters": count(mailbox.deadLetters),
      "Handled": count(mailbox.handled),
      "Mailbox": `${count(mailbox.queued)} of ${count(mailbox.capacity)}`,
      "Active, waiting": `${count(mailbox.active)}, ${count(mailbox.waiting)}`,
    },
    trouble: { "Failing health check": health?.error, "Last error": service.error },
    relations: {
      "Needs": service.needs,
      "Needed by": namesOf(all, ({ needs }) => needs.includes(name)),
      "Starts after": service.after,
      "Part of": service.parent === null ? [] : [service.parent],
      "Supervises": namesOf(all, ({ parent }) => parent === name),
    },
    topics: {
      "Subscribes to": service.topics,
      "Publishes on": store.topics.filter(publishes).map(({ topic }) => topic),
    },
    logs: store.logs.filter(({ fields }) => fields.service === name),
  };
}

const topicChip = (topic) => html("span", { class: "chip", "data-tone": "accent" }, topic);

function chipLists(lists, chip) {
  return Object.entries(lists).filter(([, names]) => names.length > 0)
    .flatMap((
      [title, names],
    ) => [html("h3", {}, title), html("div", { class: "chips" }, names.map(chip))]);
}

function logLine({ time, level, message, fields }, withService) {
  const text = withService && fields.service ? `${fields.service}: ${message}` : message;
  return html(
    "li",
    { "data-tone": toneOf(level) },
    html("time", { class: "muted" }, clock(time).slice(0, 8)),
    html("span", { class: level === "info" ? "clip" : "clip toned", title: text }, text),
  );
}

export function showDetail() {
  const all = [...store.services.values()];
  const service = store.services.get(store.selected);
  const { samples, facts, trouble, relations, topics = {}, logs } = service
    ? describe(service, all)
    : overview(all);
  setText(byId("detail-name"), service?.name ?? "Overview");
  byId("detail-state").hidden = byId("detail-close").hidden = !service;
  if (service) setPill(byId("detail-state"), conditionOf(service));
  showControls(service);
  sync(
    byId("facts"),
    Object.entries(facts),
    ([title]) => title,
    ([title]) => html("div", {}, html("dt", {}, title), html("dd")),
    (fact, [, value]) => setText(fact.lastChild, value),
  );
  refill(byId("trouble"), trouble, () =>
    Object.entries(trouble).filter(([, error]) => error)
      .map(([title, error]) => [html("h3", {}, title), errorChain(error)]));
  for (const draw of charts) draw(samples);
  refill(
    byId("relations"),
    [relations, topics],
    () => [chipLists(relations, serviceChip), chipLists(topics, topicChip)],
  );
  refill(
    byId("detail-log"),
    [!service, logs.slice(-LOG_LINES).reverse()],
    ([isAll, lines]) =>
      lines.length === 0
        ? html("li", { class: "muted" }, "Nothing lately.")
        : lines.map((line) => logLine(line, isAll)),
  );
}

byId("detail-close").onclick = () => {
  select(undefined);
  byId("list").focus();
};
