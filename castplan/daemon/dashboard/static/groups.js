// The table of groups. A group keeps its row, so focus and clicks survive an update.

import { byId, element, setText } from "./dom.js";
import { amount, percent, whole } from "./format.js";

const body = byId("group-rows");
let rows = new Map();

function newRow(group) {
  const button = element("button", "id", group);
  const [fault, address] = [element("span", "fault"), element("code", "")];
  const [rate, subscribers] = [element("td", "number"), element("td", "number")];
  const [meter, unwanted] = [element("span", "share"), element("span", "")];
  const cells = [element("td", "", button, fault), element("td", "", address), rate, subscribers];
  const row = element("tr", "", ...cells, element("td", "number", meter, unwanted));
  row.dataset.group = group;
  return { row, button, fault, address, rate, subscribers, meter, unwanted };
}

export function showGroups({ total, groups }, chosen) {
  rows = new Map(groups.map(({ group }) => [group, rows.get(group) ?? newRow(group)]));
  for (const row of [...body.children]) if (!rows.has(row.dataset.group)) row.remove();
  groups.forEach((group, index) => {
    const { row, button, fault, address, rate, subscribers, meter, unwanted } = rows.get(
      group.group,
    );
    const faults = ["unreachable", "late"].filter((name) => group[name]);
    setText(fault, faults.map((name) => `${whole(group[name])} ${name}`).join(", "));
    setText(address, group.address);
    setText(rate, amount(group.rate));
    setText(subscribers, whole(group.subscribers));
    setText(unwanted, percent(group.unwanted_share));
    meter.style.setProperty("--share", percent(group.unwanted_share));
    row.classList.toggle("chosen", group.group === chosen);
    button.setAttribute("aria-pressed", group.group === chosen);
    if (body.children[index] !== row) body.insertBefore(row, body.children[index] ?? null);
  });
  const hint = total ? "Choose one to see its tree" : "None yet";
  const cut = `Faulty and busiest ${whole(groups.length)} of ${whole(total)}`;
  setText(byId("groups-caption"), total > groups.length ? cut : hint);
}

export function onGroupChosen(choose) {
  body.addEventListener("click", ({ target }) => choose(target.closest("tr").dataset.group));
}
