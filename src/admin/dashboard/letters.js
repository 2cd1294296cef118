/** Messages that were not handled: those that are parked, and recent dead letters. */
import { perform } from "./actions.js";
import { byId, disclosure, html } from "./dom.js";
import { asText, dateAndTime, shorten } from "./format.js";
import { errorChain, isError, payload, serviceChip, showTable } from "./parts.js";
import { consult, store } from "./store.js";

const COMMON = {
  "Time": ({ time }) => html("time", { title: time }, dateAndTime(time)),
  "Service": ({ service }) => serviceChip(service),
  "Handler": ({ handler, topic }) => [handler, topic && html("div", { class: "muted" }, topic)],
  "Message": ({ message }) => payload(message),
  "Error": ({ error }) =>
    isError(error)
      ? disclosure(
        {},
        shorten(error.message, 100),
        () => html("div", { class: "detail" }, errorChain(error)),
      )
      : shorten(asText(error ?? ""), 1000),
};

function replayButton({ id }) {
  const button = html("button", {}, "Replay");
  button.onclick = async () => {
    const path = `parked/${encodeURIComponent(id)}/replay`;
    await perform(path, { method: "POST" }, "The message is back in its queue");
    await consult("parked", 0);
    if (!button.isConnected) byId("parked-title").focus();
  };
  return button;
}

export function showLetters() {
  showTable(byId("parked"), store.parked, {
    columns: { ...COMMON, "Attempts": ({ attempts }) => attempts, "Action": replayButton },
    keyOf: ({ id }) => id,
    empty: "Nothing is parked.",
  });
  showTable(byId("letters"), { items: store.letters.toReversed() }, {
    columns: {
      ...COMMON,
      "Reason": ({ reason }) => html("span", { class: "pill", "data-tone": "busy" }, reason),
    },
    keyOf: ({ id }) => id,
    empty: "There have been none.",
  });
}
