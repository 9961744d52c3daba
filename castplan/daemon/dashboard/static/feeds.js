// The two lists of recent happenings, newest first.

import { byId, element, fill, setText } from "./dom.js";
import { amount, clock, count, finePercent, whole } from "./format.js";

const entry = (time, ...contents) =>
  element("li", "", element("time", "", clock(time)), ...contents);

function showList(id, items, whenEmpty, build) {
  fill(byId(id), items, () =>
    items.length ? items.map(build).reverse() : [element("li", "blank", whenEmpty)],
  );
}

const HAPPENINGS = {
  adopted: ({ layer, live, recomputed, drift, moves }) => [
    element(
      "span",
      "",
      element("strong", "good", `Adopted new ${layer}`),
      `, removing ${finePercent(drift)} drift`,
    ),
    element(
      "span",
      "note",
      `Cost ${amount(live)} → ${amount(recomputed)}, ${count(moves, "move")}`,
    ),
  ],
  relay_left: ({ nodes, total, tree_moves, unreachable }) => [
    element(
      "span",
      "",
      element("strong", "bad", total === 1 ? "Relay left: " : `${whole(total)} relays left: `),
      element("span", "id", nodes.join(", ") + (total > nodes.length ? ", …" : "")),
    ),
    element(
      "span",
      "note",
      `Trees repaired with ${count(tree_moves, "move")}, ${whole(unreachable)} unreachable`,
    ),
  ],
};

export function showActivity(activity) {
  showList(
    "activity-list",
    activity,
    "Adopted recomputations and lost relays appear here.",
    (happening) => entry(happening.time, ...HAPPENINGS[happening.kind](happening)),
  );
}

export function showRejections({ total, recent }) {
  setText(byId("rejected-caption"), total ? `${whole(total)} since the daemon started` : "");
  showList(
    "rejected-list",
    recent,
    "None since the daemon started.",
    ({ time, cause, origin, event }) =>
      entry(
        time,
        element("span", "id bad", cause),
        element("code", "id", event),
        element("span", "note", origin),
      ),
  );
}
