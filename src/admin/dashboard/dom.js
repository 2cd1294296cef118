/** Builds and updates elements. Text only ever becomes text nodes. */

export const byId = (id) => document.getElementById(id);

/** Sets the attributes that differ, and removes those given as undefined. */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined) element.removeAttribute(name);
    else if (element.getAttribute(name) !== `${value}`) element.setAttribute(name, value);
  }
  return element;
}

/** Leaves equal text alone, so that a reader's selection survives a refresh. */
export function setText(element, text) {
  if (element.textContent !== `${text}`) element.textContent = text;
}

function fill(element, attributes, children) {
  set(element, attributes).append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const kept = new WeakMap();

/** Makes `parent` show `items`. An item keeps its element, and with it the focus. */
export function sync(parent, items, keyOf, create, update) {
  const before = kept.get(parent) ?? new Map();
  const wanted = new Map(items.map((item) => [keyOf(item), item]));
  for (const [key, element] of before) if (!wanted.has(key)) element.remove();
  const now = new Map();
  let next = parent.firstChild;
  for (const [key, item] of wanted) {
    const element = before.get(key) ?? create(item);
    now.set(key, element);
    update?.(element, item);
    if (element === next) next = next.nextSibling;
    else parent.insertBefore(element, next);
  }
  kept.set(parent, now);
}

const shown = new WeakMap();

/** Fills `parent` anew, but only when `data` has changed. */
export function refill(parent, data, build) {
  const signature = JSON.stringify([data]);
  if (shown.get(parent) === signature) return;
  shown.set(parent, signature);
  parent.replaceChildren(...[build(data)].flat(2).filter(Boolean));
}

/** A disclosure whose content is made when it is first opened. */
export function disclosure(attributes, summary, build) {
  const details = html("details", attributes, html("summary", {}, summary));
  details.addEventListener("toggle", () => details.append(build()), { once: true });
  return details;
}
