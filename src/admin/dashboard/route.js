/** The view and the chosen service are in the address, so that a link or a reload finds them. */
import { setToken } from "./api.js";
import { store } from "./store.js";

export const VIEWS = ["services", "logs", "letters", "nodes"];

export const linkTo = (name) => `#services/${encodeURIComponent(name.toWellFormed())}`;

function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Reads the address into the store. A token is taken out of it, and out of the history. */
export function readRoute() {
  if (location.hash.startsWith("#token=")) {
    setToken(decode(location.hash.slice("#token=".length)));
    history.replaceState(null, "", "#services");
  }
  const [view, name] = location.hash.slice(1).split("/");
  store.view = VIEWS.includes(view) ? view : "services";
  store.selected = name ? decode(name) : undefined;
}

/** Chooses a service, or none. */
export function select(name) {
  store.selected = name;
  history.replaceState(null, "", name === undefined ? "#services" : linkTo(name));
  store.changed();
}
