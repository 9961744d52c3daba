// The top of the page: whether the plan is healthy.

import { byId, element, fill, setText } from "./dom.js";
import { amount, count, whole } from "./format.js";

const LIMITS = {
  max_groups_per_user: (n) => `${count(n, "user")} over max_groups_per_user`,
  max_group_rate: (n) => `${count(n, "group")} over max_group_rate`,
  max_rate: (n) => `${count(n, "user")} over max_rate`,
  pins: (n) => `${count(n, "pin")} not kept`,
  relay_never: (n) => `${count(n, "node")} relaying despite relay: never`,
};

function faultsOf(summary) {
  const limits = Object.entries(summary.broken_limits).map(([name, n]) => [n, LIMITS[name](n)]);
  return [
    [summary.unreachable, `${whole(summary.unreachable)} unreachable`],
    [summary.late, `${whole(summary.late)} late`],
    [summary.overloaded_links, count(summary.overloaded_links, "overloaded link")],
    ...limits,
  ].flatMap(([n, text]) => (n ? [text] : []));
}

export function showHealth({ summary, event_rate }, lag) {
  const faults = faultsOf(summary);
  const [tone, verdict] = summary.unreachable
    ? ["bad", "Some subscribers are cut off"]
    : faults.length
      ? ["warn", "The plan delivers, but breaks limits"]
      : ["good", "The plan is healthy"];
  byId("health").dataset.tone = tone;
  setText(byId("verdict"), verdict);
  setText(
    byId("faults"),
    faults.join(" · ") ||
      "Nobody is unreachable or late, no link is overloaded, and all limits hold.",
  );
  const counts = {
    Users: whole(summary.users),
    Flows: whole(summary.flows),
    Groups: whole(summary.groups),
    Nodes: whole(summary.nodes),
    Revision: whole(summary.revision),
    "Events/s": amount(event_rate),
    Lag: amount(lag),
  };
  fill(byId("counts"), Object.entries(counts), (pairs) =>
    pairs.map(([name, value]) =>
      element("div", "", element("dt", "", name), element("dd", "", value)),
    ),
  );
}
