/** Pieces that several views show. */
import { disclosure, html, refill, set, setText, sync } from "./dom.js";
import { asText, conditionOf, shorten, toneOf } from "./format.js";
import { linkTo } from "./route.js";
import { store } from "./store.js";

const LINKS = ["cause", "error", "suppressed", "errors"];
/** What an error shows in another way than as a field. */
const SHOWN = ["name", "message", "stack", "context", "location", "service", ...LINKS];

export const isError = (value) =>
  typeof value?.name === "string" && typeof value.message === "string";

const describePlace = ({ file, line }) => `${asText(file).split(/[\\/]/).at(-1)}:${line}`;

function errorItems(error, lead) {
  const label = lead && html("span", { class: "muted" }, `${lead} `);
  if (!isError(error)) return [html("li", {}, label, asText(error))];
  const { name, message, context, location, stack, cause } = error;
  // A layer's message tends to repeat that of its cause.
  const echo = isError(cause) ? `: ${cause.message}` : undefined;
  const own = echo && message.endsWith(echo) ? message.slice(0, -echo.length) : message;
  const fields = Object.entries(error).filter(([key]) => !SHOWN.includes(key));
  const branches = [error.error, error.suppressed, error.errors].flat().filter(Boolean);
  const item = html(
    "li",
    {},
    label,
    html("b", {}, name),
    ` ${location && typeof context === "string" ? context : own}`,
    location?.file && html("pre", { title: location.file }, describePlace(location)),
    fields.length > 0 && html("pre", {}, describeFields(fields)),
    stack && disclosure({}, "Stack", () => html("pre", {}, asText(stack))),
    branches.map(errorChain),
  );
  return cause === undefined ? [item] : [item, ...errorItems(cause, "caused by")];
}

/** An error, its causes, and the errors that it joins. */
export function errorChain(error) {
  return html("ol", { class: "chain" }, errorItems(error));
}

/** Entries on one line, as `key=value`. */
export function describeFields(entries) {
  const brief = (value) => isError(value) ? value.message : asText(value);
  return entries.map(([key, value]) => `${key}=${shorten(brief(value), 200)}`).join("  ");
}

/** A value on one line, which opens if there is more to it. */
export function payload(value) {
  const text = JSON.stringify(value) ?? "";
  if (text.length <= 60) return html("span", { class: "mono" }, text);
  const whole = () => html("pre", { class: "detail" }, JSON.stringify(value, null, 2));
  return disclosure({ class: "mono" }, shorten(text, 40), whole);
}

export function setPill(element, word, tone = toneOf(word)) {
  setText(set(element, { "data-tone": tone }), word);
  return element;
}

/** A service's name: a link in the colour of its state, if it is in this mesh. */
export function serviceChip(name) {
  const service = store.services.get(name);
  if (service === undefined) return html("span", { class: "chip", "data-tone": "idle" }, name);
  return html("a", { class: "chip", href: linkTo(name), "data-service": name }, name);
}

/** Brings every chip's colour up to date, which spares their views a rebuilding. */
export function paintChips() {
  for (const chip of document.querySelectorAll("[data-service]")) {
    const service = store.services.get(chip.dataset.service);
    const condition = service && conditionOf(service);
    set(chip, { "data-tone": toneOf(condition), title: condition });
  }
}

/** Shows `items` as a table. `columns` has, by heading, what makes a cell. */
export function showTable(parent, { items, problem }, { columns, keyOf, empty }) {
  const headings = Object.keys(columns);
  const notice = problem ?? (items.length === 0 && empty);
  parent.className = "card";
  refill(parent, notice || headings, () =>
    notice ? html("p", { class: "empty" }, notice) : html(
      "table",
      {},
      html("thead", {}, html("tr", {}, headings.map((text) => html("th", {}, text)))),
      html("tbody"),
    ));
  if (notice) return;
  const cells = (item) => Object.values(columns).map((cell) => html("td", {}, cell(item)));
  const update = (row, item) => refill(row, item, cells);
  sync(parent.querySelector("tbody"), items, keyOf, () => html("tr"), update);
}
