// The top of the page: whether the plan is healthy, and what it saves.

import { byId, element, fill, setText } from "./dom.js";
import { amount, count, percent, whole } from "./format.js";

const LIMITS = {
  max_groups_per_user: (n) => `${count(n, "user")} over max_groups_per_user`,
  max_group_rate: (n) => `${count(n, "group")} over max_group_rate`,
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

function saving(planned, baseline, name) {
  const share = 1 - planned / baseline;
  const [className, word] = share < -1e-9 ? ["loss", "more than"] : ["", "saved against"];
  // Rounding up must not promise a plan that costs nothing.
  const figure = share > 0.99 && planned > 0 ? ">99%" : percent(Math.abs(share));
  return element(
    "p",
    className,
    element("strong", "", figure),
    element("span", "", `${word} ${name}`),
  );
}

function comparison({ one_group, hashed, planned, bound }) {
  const costs = {
    "One group": one_group,
    Hashing: hashed,
    castplan: planned,
    "Lower bound": bound,
  };
  const largest = Math.max(...Object.values(costs));
  return Object.entries(costs).flatMap(([name, cost]) => {
    const own = name === "castplan" ? "own" : "";
    const meter = element("span", `meter ${own}`);
    meter.style.width = `${(100 * cost) / largest}%`;
    return [element("span", own, name), meter, element("span", `number ${own}`, amount(cost))];
  });
}

export function showSavings(costs) {
  const comparable = costs.hashed > 0;
  fill(byId("saved"), costs, () =>
    comparable
      ? [
          saving(costs.planned, costs.one_group, "one group for all"),
          saving(costs.planned, costs.hashed, "hashing to groups"),
        ]
      : [],
  );
  fill(byId("comparison"), costs, () =>
    comparable
      ? [element("span", "note", "Channel cost"), ...comparison(costs)]
      : [element("p", "note blank", "Savings appear once a user wants a flow that has a rate.")],
  );
}

export function clearSavings() {
  for (const id of ["saved", "comparison"]) fill(byId(id), null, () => []);
}
