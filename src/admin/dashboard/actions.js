/** Asks before a change, and says how it went. */
import { api } from "./api.js";
import { byId, html, set, setText } from "./dom.js";
import { shorten } from "./format.js";

let timer;

/** Good news leaves by itself; bad news waits to be read. */
function notify(text, tone) {
  const notice = set(byId("notice"), { "data-tone": tone });
  const close = html("button", { "aria-label": "Dismiss" }, "×");
  close.onclick = () => notice.replaceChildren();
  notice.replaceChildren(html("span", {}, shorten(text, 600)), close);
  clearTimeout(timer);
  if (tone === "good") timer = setTimeout(close.onclick, 5000);
}

/** Makes a request that changes something. */
export async function perform(path, request, success) {
  try {
    await api(path, request);
    notify(success, "good");
  } catch (error) {
    notify(
      error.status ? error.message : `The application did not answer: ${error.message}`,
      "bad",
    );
  }
}

/** Resolves with whether the user agrees. */
export function agrees(verb, name, consequence) {
  const dialog = byId("confirm");
  setText(byId("confirm-title"), `${verb} ${shorten(name, 100)}?`);
  setText(byId("confirm-text"), consequence);
  setText(byId("confirm-yes"), verb);
  byId("confirm-no").onclick = () => dialog.close();
  byId("confirm-yes").onclick = () => dialog.close("yes");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.onclose = () => resolve(dialog.returnValue === "yes"));
}
