// The two lists of recent happenings, newest first.

import { byId, element, fill, setText } from "./dom.js";
import { amount, count, moment, whole } from "./format.js";

const entry = (time, ...contents) =>
  element("li", "", element("time", "", moment(time)), ...contents);

function showList(id, items, whenEmpty, build) {
  fill(byId(id), items, () =>
    items.length ? items.map(build).reverse() : [element("li", "blank", whenEmpty)],
  );
}

const plan = (name) => element("span", "id", name);

// For each action of the log: its tone, and the words that follow the action.
const ACTIONS = {
  proposed: ({ proposal, layer }) => ["", "Proposed", ` new ${layer} as proposal ${proposal}`],
  approved: ({ proposal }) => ["good", "Approved", ` proposal ${proposal}`],
  rejected: ({ proposal }) => ["warn", "Rejected", ` proposal ${proposal}`],
  dropped: ({ proposal, layer }) => [
    "warn",
    "Dropped",
    proposal ? ` proposal ${proposal}` : ` the rollout of ${layer}`,
  ],
  adopted: ({ layer }) => ["good", "Adopted", ` new ${layer}`],
  rolled_out: ({ layer }) => ["good", "Rolled out", ` new ${layer}`],
  saved: (entry) => ["", "Saved", " the plan as ", plan(entry.plan)],
  deleted: (entry) => ["", "Deleted", " the saved plan ", plan(entry.plan)],
  returning: (entry) => ["", "Returning", " to ", plan(entry.plan)],
  returned: (entry) => ["good", "Returned", " to ", plan(entry.plan)],
  relay_left: ({ nodes, total }) => [
    "bad",
    total === 1 ? "Relay left: " : `${whole(total)} relays left: `,
    element("span", "id", nodes.join(", ") + (total > nodes.length ? ", …" : "")),
  ],
};

function detail({ action, live_cost, new_cost, moves, tree_moves, unreachable }) {
  if (action === "relay_left")
    return `Trees repaired with ${count(tree_moves, "move")}, ${whole(unreachable)} unreachable`;
  return moves == null
    ? ""
    : `Cost ${amount(live_cost)} → ${amount(new_cost)}, ${count(moves, "move")}`;
}

export function showLog(entries) {
  const whenEmpty = "Adoptions, approvals, returns and lost relays appear here.";
  showList("log-list", entries, whenEmpty, (each) => {
    const [tone, action, ...rest] = ACTIONS[each.action](each);
    return entry(
      each.time,
      element("span", "", element("strong", tone, action), ...rest),
      ...[detail(each), each.reason]
        .filter(Boolean)
        .map((text) => element("span", "note id", text)),
    );
  });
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
