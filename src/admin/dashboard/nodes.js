/** The cluster: its nodes, and the services that this one finds on others. */
import { byId, html } from "./dom.js";
import { conditionOf, count, dateAndTime } from "./format.js";
import { serviceChip, setPill, showTable } from "./parts.js";
import { store } from "./store.js";

const chips = (items) => html("div", { class: "chips" }, items);
const plainChip = (name) => html("span", { class: "chip", "data-tone": "idle" }, name);

export function showNodes() {
  const nodes = store.nodes.items;
  showTable(byId("nodes"), store.nodes, {
    columns: {
      "Node": ({ id, self }) => [
        html("span", { class: "mono" }, `${id} `),
        self && setPill(html("span", { class: "pill" }), "this node", "accent"),
      ],
      "Services": (node) => chips(node.services.map(node.self ? serviceChip : plainChip)),
      "Host": ({ host }) => host,
      "Process": ({ pid }) => pid,
      "Started": ({ startedAt }) => html("time", { title: startedAt }, dateAndTime(startedAt)),
      "Malformed messages": ({ malformed }) => count(malformed),
    },
    keyOf: ({ id }) => id,
    empty: "This application is not in a cluster. Set NATS_URL to join one.",
  });

  const remote = [...store.services.values()].filter(({ placement }) => placement === "remote");
  const items = remote.map((service) => ({
    name: service.name,
    condition: conditionOf(service),
    hosts: nodes.filter((node) => node.services.includes(service.name)).map(({ id }) => id),
  }));
  showTable(byId("remote"), { items }, {
    columns: {
      "Service": ({ name }) => serviceChip(name),
      "State": ({ condition }) => setPill(html("span", { class: "pill" }), condition),
      "Served by": ({ hosts }) => hosts.length > 0 ? chips(hosts.map(plainChip)) : "no node",
    },
    keyOf: ({ name }) => name,
    empty: "Every service runs on this node.",
  });
}
