// Sending the operator's events. A dialog asks first, and says why if the daemon refuses.

import { causeOf, post } from "./api.js";
import { byId, setText } from "./dom.js";

const SENT_SHOWN_MS = 8000;

const dialog = byId("confirm");
let [pending, acted, sentTimer] = [null, () => {}, null];

function show(id, text) {
  byId(id).hidden = !text;
  setText(byId(id), text ?? "");
}

// An action has a `network`, an `event`, a `verb` for its button and a `title`. It may have a `text`
// and a `preview` to show first, and words for when it is `done`.
export function confirm(action) {
  pending = action;
  setText(byId("confirm-title"), action.title);
  setText(byId("go-ahead"), action.verb);
  show("confirm-text", action.text);
  byId("confirm-preview").replaceChildren(action.preview ?? "");
  for (const id of ["confirm-error", "confirm-command"]) show(id, null);
  byId("reason").value = "";
  byId("reason").hidden = !/^(proposal|plan)_/.test(action.event.type);
  if (!dialog.open) dialog.showModal();
}

// Returns whether the daemon took the event.
export async function act(action, reason = "") {
  try {
    const event = reason ? { ...action.event, reason } : action.event;
    const { status } = await post(`v1/networks/${action.network}/control`, event);
    const inKafka = "Sent to Kafka. It takes effect after the events that wait before it.";
    show("sent", status === "sent" ? inKafka : action.done);
    clearTimeout(sentTimer);
    sentTimer = setTimeout(() => show("sent", null), SENT_SHOWN_MS);
    if (pending === action) dialog.close();
    acted();
    return true;
  } catch (error) {
    if (pending !== action || !dialog.open) confirm(action);
    const instead = error.command ? ". Run this where you may write to that topic:" : "";
    show("confirm-error", causeOf(error) + instead);
    show("confirm-command", error.command);
    return false;
  }
}

export const onActed = (refresh) => (acted = refresh);

byId("cancel").onclick = () => dialog.close();
// An id in a preview leads to the look-up, which the dialog would cover.
dialog.onclick = ({ target }) => {
  if (target.dataset.kind) dialog.close();
};
byId("confirm-form").onsubmit = async (event) => {
  event.preventDefault();
  byId("go-ahead").disabled = true;
  await act(pending, byId("reason").value.trim());
  byId("go-ahead").disabled = false;
};
