/** Starts the page: signs in, polls, and draws the view that the address names. */
import { hasToken, setToken, withStorage } from "./api.js";
import { showDetail } from "./detail.js";
import { byId, set, setText } from "./dom.js";
import { count } from "./format.js";
import { showGraph } from "./graph.js";
import { showLetters } from "./letters.js";
import { showList } from "./list.js";
import { showLogs } from "./logs.js";
import { showNodes } from "./nodes.js";
import { paintChips, setPill } from "./parts.js";
import { readRoute, select, VIEWS } from "./route.js";
import { refresh, store } from "./store.js";

const INTERVAL = 1000;
const SHOW = {
  services: () => (showGraph(showList()), showDetail()),
  logs: showLogs,
  letters: showLetters,
  nodes: showNodes,
};

let isPolling = false;
let isOffline = false;

function showHeader() {
  const { name, build, ready } = store.app;
  const state = isOffline ? "unreachable" : ready ? "ready" : "not ready";
  document.title = `${name} · ${state}`;
  setText(byId("app-name"), name);
  setText(byId("app-build"), build ?? "");
  setPill(byId("app-state"), state, state === "ready" ? "good" : "bad");
  const counts = {
    services: store.services.size,
    letters: store.letters.length + store.parked.items.length,
    nodes: store.nodes.items.length,
  };
  for (const [view, value] of Object.entries(counts)) {
    setText(byId(`count-${view}`), value ? count(value) : "");
  }
}

store.changed = () => {
  if (store.app === undefined || !hasToken()) return;
  byId("login").hidden = true;
  byId("app").hidden = false;
  showHeader();
  for (const view of VIEWS) {
    byId(`view-${view}`).hidden = view !== store.view;
    const link = document.querySelector(`nav a[href="#${view}"]`);
    set(link, { "aria-current": view === store.view ? "page" : undefined });
  }
  SHOW[store.view]();
  paintChips();
};

function askForToken(problem = "") {
  setToken("");
  byId("app").hidden = byId("offline").hidden = true;
  byId("login").hidden = false;
  setText(byId("login-problem"), problem);
  byId("token").focus();
}

async function poll() {
  if (isPolling) return;
  if (!hasToken()) return askForToken();
  for (isPolling = true; hasToken(); await new Promise((end) => setTimeout(end, INTERVAL))) {
    const error = await refresh().catch((error) => error);
    if (error?.status === 401) {
      askForToken("That token was refused. A generated one changes at every start.");
      break;
    }
    isOffline = error !== undefined;
    byId("offline").hidden = !isOffline;
    const why = error?.status ? error.message : "The application does not answer";
    setText(byId("offline"), isOffline ? `${why}. Trying again…` : "");
    // A fault in drawing must not end the polling.
    queueMicrotask(store.changed);
  }
  isPolling = false;
}

function navigate() {
  readRoute();
  store.changed();
  // A link that was followed has often gone with the view that held it.
  const hasFocus = document.activeElement !== document.body &&
    document.activeElement.checkVisibility();
  if (!hasFocus && store.selected) byId("detail-name").focus();
  poll();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = byId("theme").value = theme;
  withStorage("localStorage", (storage) => storage.setItem("troupe.theme", theme));
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId("token").value);
  byId("token").value = "";
  poll();
};
byId("sign-out").onclick = () => {
  setToken("");
  location.reload();
};
byId("theme").onchange = ({ target }) => setTheme(target.value);
addEventListener("hashchange", navigate);
addEventListener("keydown", (event) => {
  if (event.target.matches("[type=search], [type=password], select") || byId("confirm").open) {
    return;
  }
  if (event.key === "Escape" && store.view === "services") {
    select(undefined);
    byId("list").focus();
  } else if (event.key === "/" && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    byId(store.view === "logs" ? "log-search" : "filter").focus();
  }
});

setTheme(withStorage("localStorage", (storage) => storage.getItem("troupe.theme")) ?? "system");
navigate();
