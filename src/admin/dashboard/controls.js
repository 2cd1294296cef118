/** The buttons that start, restart and stop the chosen service. */
import { agrees, perform } from "./actions.js";
import { byId, set } from "./dom.js";
import { store } from "./store.js";

const AT_REST = ["stopped", "failed", "done"];
const ACTIONS = {
  start: { done: "Started", fits: (state) => AT_REST.includes(state) },
  restart: {
    done: "Restarted",
    fits: (state) => state === "running",
    warning: ["Restart", "It loses what it holds in memory. Messages wait in its mailbox."],
  },
  stop: {
    done: "Stopped",
    fits: (state) => !AT_REST.includes(state) && state !== "stopping",
    warning: [
      "Stop",
      "It handles what it has accepted, then refuses messages until it is started.",
    ],
  },
};

/** The services for which a request is under way. */
const busy = new Set();

function isPossible(action, service) {
  const servesThisPage = service.name === "admin" && service.infrastructure;
  return !servesThisPage && !busy.has(service.name) && ACTIONS[action].fits(service.state);
}

export function showControls(service) {
  byId("controls").hidden = service === undefined;
  if (service === undefined) return;
  // A button that is truly disabled would drop the keyboard's focus.
  for (const action of Object.keys(ACTIONS)) {
    set(byId(action), { "aria-disabled": !isPossible(action, service) });
  }
}

for (const [action, { done, warning }] of Object.entries(ACTIONS)) {
  byId(action).onclick = async () => {
    const name = store.selected;
    if (!isPossible(action, store.services.get(name))) return;
    if (warning && !await agrees(warning[0], name, warning[1])) return;
    busy.add(name);
    store.changed();
    const path = `services/${encodeURIComponent(name)}/${action}`;
    await perform(path, { method: "POST" }, `${done} ${name}`);
    busy.delete(name);
    store.changed();
  };
}
