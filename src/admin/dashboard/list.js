/** The list of services and its filter: the keyboard's way round the graph. */
import { byId, html, set, setText, sync } from "./dom.js";
import { conditionOf, rate, toneOf } from "./format.js";
import { select } from "./route.js";
import { store } from "./store.js";
import { fit } from "./viewport.js";

const STEPS = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 10,
  PageUp: -10,
  End: Infinity,
  Home: -Infinity,
};
const { compare } = new Intl.Collator(undefined, { numeric: true });

const [list, filter] = [byId("list"), byId("filter")];
let names = [];
let scrolledTo;
let made = 0;

function createRow({ name }) {
  const row = html(
    "li",
    { role: "option", id: `option-${++made}`, title: name },
    html("span", { class: "dot" }),
    html("span", { class: "clip" }, name),
    html("span", { class: "note" }),
  );
  row.onclick = () => select(name);
  return row;
}

function updateRow(row, service) {
  const { name } = service;
  const condition = conditionOf(service);
  const isChosen = name === store.selected;
  const label = `${name}, ${condition}`;
  set(row, { "data-tone": toneOf(condition), "aria-selected": isChosen, "aria-label": label });
  const speed = service.rate > 0 ? rate(service.rate) : "";
  setText(row.lastChild, condition === "running" ? speed : condition);
}

/** Lists the services that pass the filter, and gives their names. */
export function showList() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const services = [...store.services.values()].filter((service) => {
    const text = `${service.name} ${conditionOf(service)} ${service.placement}`.toLowerCase();
    return words.every((word) => text.includes(word));
  }).sort((a, b) => a.infrastructure - b.infrastructure || compare(a.name, b.name));
  names = services.map(({ name }) => name);
  sync(list, services, ({ name }) => name, createRow, updateRow);
  const chosen = list.children[names.indexOf(store.selected)];
  set(list, { "aria-activedescendant": chosen?.id });
  if (chosen !== scrolledTo) chosen?.scrollIntoView({ block: "nearest" });
  scrolledTo = chosen;
  byId("list-empty").hidden = names.length > 0;
  return names;
}

list.onkeydown = (event) => {
  if (event.key === "Enter") return byId("detail-name").focus();
  if (!Object.hasOwn(STEPS, event.key) || names.length === 0) return;
  event.preventDefault();
  const index = names.indexOf(store.selected) + STEPS[event.key];
  select(names[Math.max(0, Math.min(index, names.length - 1))]);
};
filter.onkeydown = (event) => {
  if ((event.key !== "ArrowDown" && event.key !== "Enter") || names.length === 0) return;
  event.preventDefault();
  list.focus();
  select(names[0]);
};
filter.oninput = () => {
  fit();
  store.changed();
};
