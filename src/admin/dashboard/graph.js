/** The live graph of services, their needs, and the topics between them. */
import { byId, set, setText, svg, sync } from "./dom.js";
import { conditionOf, count, rate, toneOf } from "./format.js";
import { layOut } from "./layout.js";
import { select } from "./route.js";
import { store } from "./store.js";
import { fit, resize, reveal } from "./viewport.js";

const [WIDTH, HEIGHT, GAP_X, GAP_Y, MARGIN] = [140, 46, 44, 26, 24];
/** From how many edges on they recede, unless they touch the chosen service. */
const CROWD = 60;

const serviceId = (name) => `service ${name}`;
const ruler = document.createElement("canvas").getContext("2d");
let placed = { signature: undefined };
let revealed;

function describeService(service) {
  const { name, placement, mailbox: { queued } } = service;
  const condition = conditionOf(service);
  const place = placement === "local" ? condition : placement;
  const flow = service.rate > 0 ? `${place} · ${rate(service.rate)}` : place;
  const note = condition !== "running" ? condition : queued > 0 ? `${count(queued)} queued` : flow;
  const kind = placement === "remote" ? "service remote" : "service";
  return { id: serviceId(name), service: name, name, note, kind, tone: toneOf(condition) };
}

/** The whole graph. Services come first, so that a cycle is cut at one of them. */
function model() {
  const vertices = [];
  const edges = [];
  for (const service of store.services.values()) {
    vertices.push(describeService(service));
    for (const need of service.needs) {
      edges.push([serviceId(service.name), serviceId(need), "need"]);
    }
  }
  for (const { topic, publishers, subscribers, rate: speed } of store.topics) {
    const id = `topic ${topic}`;
    const note = speed > 0 ? `topic · ${rate(speed)}` : "topic";
    vertices.push({ id, name: topic, note, kind: "topic", tone: "accent" });
    for (const { service } of publishers) {
      if (service) edges.push([serviceId(service), id, "topic"]);
    }
    for (const service of subscribers) edges.push([id, serviceId(service), "topic"]);
  }
  return { vertices, edges };
}

/** The ids given, those joined to them, and those across a topic. */
function around(ids, edges, { topicsOnly = false } = {}) {
  const near = new Set(ids);
  for (const [from, to, kind] of edges) {
    if ((ids.has(from) || ids.has(to)) && (!topicsOnly || kind === "topic")) near.add(from).add(to);
  }
  return near;
}

function corner(id) {
  const { column, row } = placed.cells.get(id);
  return [MARGIN + column * (WIDTH + GAP_X), MARGIN + row * (HEIGHT + GAP_Y)];
}

/** An edge that passes other columns runs between the rows, so never behind a box. */
function route(from, to) {
  const [[left, top], [x2, bottom]] = [corner(from), corner(to)];
  const [x1, y1, y2] = [left + WIDTH, top + HEIGHT / 2, bottom + HEIGHT / 2];
  const half = GAP_X / 2;
  const bend = (x, y, toY) => `C${x + half} ${y} ${x + half - 8} ${toY} ${x + GAP_X - 8} ${toY}h8`;
  if (x2 - x1 === GAP_X) return `M${x1} ${y1}${bend(x1, y1, y2)}`;
  const lane = y1 + (y2 < y1 ? -1 : 1) * (HEIGHT + GAP_Y) / 2;
  if (x2 > x1) {
    return `M${x1} ${y1}${bend(x1, y1, lane)}H${x2 - GAP_X}${bend(x2 - GAP_X, lane, y2)}`;
  }
  return `M${x1} ${y1}C${x1 + half} ${y1} ${x1 + half} ${lane} ${x1} ${lane}H${x2 - 6}` +
    `C${x2 - 28} ${lane} ${x2 - 28} ${y2} ${x2 - 6} ${y2}h6`;
}

/** Cuts the middle out of a name that is too wide, since names tend to differ at the end. */
function fitted(name, room) {
  ruler.font = "600 13px system-ui, sans-serif";
  let text = name;
  for (let keep = 14; keep > 0 && ruler.measureText(text).width > room; keep--) {
    if (2 * keep < name.length) text = `${name.slice(0, keep)}…${name.slice(-keep)}`.toWellFormed();
  }
  return text;
}

function createVertex({ name, service }) {
  const isTopic = service === undefined;
  const at = isTopic ? { x: WIDTH / 2, "text-anchor": "middle" } : { x: 10 };
  const element = svg(
    "g",
    {},
    svg("title", {}, name),
    svg("rect", { width: WIDTH, height: HEIGHT, rx: isTopic ? HEIGHT / 2 : 8 }),
    !isTopic && svg("circle", { cx: 14, cy: 15.5, r: 4 }),
    svg("text", { class: "name", ...at, dx: isTopic ? 0 : 13, y: 20 }, fitted(name, WIDTH - 28)),
    svg("text", { class: "note", ...at, y: 36 }),
  );
  if (!isTopic) element.onclick = () => select(service === store.selected ? undefined : service);
  return element;
}

/** Draws the services named, with their topics; or else just the chosen one's neighbours. */
export function showGraph(names) {
  let { vertices, edges } = model();
  const chosen = store.services.has(store.selected) ? serviceId(store.selected) : undefined;
  const near = chosen && around(new Set([chosen]), edges);
  let shown = new Set(vertices.map(({ id }) => id));
  if (near && byId("nearby").checked) {
    const topics = new Set([...near].filter((id) => id.startsWith("topic ")));
    shown = shown.intersection(near.union(around(topics, edges)));
  } else if (names.length < store.services.size) {
    const topics = [...around(new Set(names.map(serviceId)), edges, { topicsOnly: true })];
    shown = shown.intersection(new Set(topics));
  }
  vertices = vertices.filter(({ id }) => shown.has(id));
  edges = edges.filter(([from, to]) => shown.has(from) && shown.has(to));

  const signature = JSON.stringify([[...shown], edges]);
  if (signature !== placed.signature) {
    const shape = 1.1 * (HEIGHT + GAP_Y) / (WIDTH + GAP_X);
    placed = { signature, ...layOut([...shown], edges, shape) };
    resize(
      2 * MARGIN + Math.max(1, placed.columns) * (WIDTH + GAP_X) - GAP_X,
      2 * MARGIN + Math.max(1, placed.rows) * (HEIGHT + GAP_Y) - GAP_Y,
    );
  }
  byId("graph").classList.toggle("crowded", edges.length > CROWD);
  sync(byId("edges"), edges, JSON.stringify, () => svg("path"), (path, [from, to, kind]) => {
    const distance = from === chosen || to === chosen ? " near" : chosen ? " far" : "";
    set(path, { class: `edge ${kind}${distance}`, d: route(from, to) });
  });
  sync(byId("vertices"), vertices, ({ id }) => id, createVertex, (element, vertex) => {
    const { id, kind, tone, note } = vertex;
    const standing = id === chosen ? " selected" : near && !near.has(id) ? " far" : "";
    const transform = `translate(${corner(id)})`;
    set(element, { class: `vertex ${kind}${standing}`, "data-tone": tone, transform });
    setText(element.lastChild, note);
    if (id === chosen && id !== revealed) reveal(element);
  });
  revealed = chosen;
}

byId("nearby").onchange = () => {
  fit();
  revealed = undefined;
  store.changed();
};
