// The plan beside hashing, for the receivers and for the links, and what would save more.

import { byId, element, fill } from "./dom.js";
import { amount, percent, whole } from "./format.js";

function headline(planned, hashed, measure) {
  const share = 1 - planned / hashed;
  const [tone, word] = share < -1e-9 ? ["loss", "more"] : ["", "less"];
  // Rounding up must not promise a plan that costs nothing.
  const figure = share > 0.99 && planned > 0 ? ">99%" : percent(Math.abs(share));
  const words = element("span", "note", `${word} ${measure} than hashing`);
  return element("p", `saving ${tone}`, element("strong", "", figure), words);
}

function comparison(measure, costs) {
  const largest = Math.max(...Object.values(costs));
  const rows = Object.entries(costs).flatMap(([name, cost]) => {
    const own = name === "castplan" ? "own" : "";
    const meter = element("span", `meter ${own}`);
    meter.style.width = `${(100 * cost) / largest}%`;
    return [element("span", own, name), meter, element("span", `number ${own}`, amount(cost))];
  });
  const top = headline(costs.castplan, costs.Hashing, measure);
  return element("div", "", top, element("div", "comparison", ...rows));
}

function comparisons(baselines) {
  const blank = (text) => [element("p", "note blank", text)];
  if (!baselines) return blank("Comparing the plan with hashing…");
  const { revision, plan, hashing, one_group_cost } = baselines;
  if (!hashing.channel_cost)
    return blank("Savings appear once a user wants a flow that has a rate.");
  const channels = {
    "One group": one_group_cost,
    Hashing: hashing.channel_cost,
    castplan: plan.channel_cost,
  };
  const links = { Hashing: hashing.link_traffic, castplan: plan.link_traffic };
  return [
    comparison("channel cost", channels),
    ...(hashing.link_traffic ? [comparison("link traffic", links)] : []),
    element("p", "note as-of", `As of revision ${whole(revision)}`),
  ];
}

export function showSavings({ baselines = null, advice = [] }) {
  fill(byId("savings"), baselines, comparisons);
  fill(byId("advice"), advice, () => advice.map((sentence) => element("p", "", sentence)));
}
