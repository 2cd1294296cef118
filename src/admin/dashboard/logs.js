/** The log: its filters, its records, and the application's level. */
import { perform } from "./actions.js";
import { byId, disclosure, html, setText, sync } from "./dom.js";
import { asText, clock, shorten, toneOf } from "./format.js";
import { describeFields, errorChain, isError } from "./parts.js";
import { store } from "./store.js";

const LEVELS = ["debug", "info", "warn", "error"];
const MAX_SHOWN = 300;

const [search, service, least, pause, level] = [
  "log-search",
  "log-service",
  "log-least",
  "log-pause",
  "level",
]
  .map(byId);
/** The records as they were at the pause. */
let frozen;
let knownLevel;
const texts = new WeakMap();

function textOf(record) {
  if (!texts.has(record)) {
    texts.set(record, `${record.message} ${JSON.stringify(record.fields)}`.toLowerCase());
  }
  return texts.get(record);
}

function whole({ time, message, caller, fields }) {
  const entries = Object.entries(fields);
  const rest = Object.fromEntries(entries.filter(([, value]) => !isError(value)));
  return html(
    "div",
    { class: "detail" },
    html("pre", {}, message),
    entries.filter(([, value]) => isError(value)).map(([, error]) => errorChain(error)),
    html("pre", { class: "muted" }, JSON.stringify({ time, caller, ...rest }, null, 2)),
  );
}

function createRow(record) {
  const { service = "", app: _app, build: _build, ...fields } = record.fields;
  const brief = html("span", { class: "muted" }, ` ${describeFields(Object.entries(fields))}`);
  const summary = [
    html("time", { class: "muted" }, clock(record.time)),
    html("span", { class: "toned", "data-tone": toneOf(record.level) }, record.level),
    html("span", { class: "clip" }, asText(service)),
    html("span", { class: "clip" }, shorten(record.message, 300), brief),
  ];
  const details = disclosure({ class: "record" }, summary, () => whole(record));
  // New records would soon push the one that is being read away.
  details.addEventListener("toggle", () => details.open && !pause.checked && pause.click());
  return html("li", {}, details);
}

export function showLogs() {
  const names = new Set(["", ...[...store.services.keys()].sort(), service.value]);
  const option = (name) => html("option", { value: name }, name || "All services");
  sync(service, [...names], (name) => name, option);
  if (knownLevel !== store.app.logLevel) level.value = knownLevel = store.app.logLevel;

  const wanted = search.value.trim().toLowerCase();
  const records = (frozen ?? store.logs).filter((record) =>
    LEVELS.indexOf(record.level) >= LEVELS.indexOf(least.value) &&
    (service.value === "" || record.fields.service === service.value) &&
    (wanted === "" || textOf(record).includes(wanted))
  );
  const shown = records.slice(-MAX_SHOWN).reverse();
  sync(byId("log"), shown, (record) => record, createRow);
  const part = shown.length < records.length ? `newest ${shown.length} of ` : "";
  setText(byId("log-count"), `${part}${records.length} record${records.length === 1 ? "" : "s"}`);
}

for (const control of [search, service, least]) control.oninput = showLogs;
pause.onchange = () => {
  frozen = pause.checked ? store.logs : undefined;
  showLogs();
};
byId("level-form").onsubmit = (event) => {
  event.preventDefault();
  const request = { method: "PUT", body: { level: level.value } };
  perform("log-level", request, `The log level is now ${level.value}`);
};
