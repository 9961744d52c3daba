// The daemon's answers to questions, as facts and tables whose ids lead on to the look-up.

import { element } from "./dom.js";
import { amount, finePercent, percent, whole } from "./format.js";

const KIND_OF_COLUMN = {
  user: "user",
  flow: "flow",
  group: "group",
  node: "node",
  source: "node",
  path: "node",
};

export const title = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

function shown(name, value) {
  if (value === null) return [name === "path" ? "unreachable" : "–"];
  if (Array.isArray(value)) {
    const between = name === "path" ? " → " : ", ";
    return value.flatMap((item, index) => [index ? between : "", ...shown(name, item)]);
  }
  if (typeof value === "boolean") return [value ? "yes" : "no"];
  if (name === "gain") return [finePercent(value)];
  if (typeof value === "number") return [name.endsWith("share") ? percent(value) : amount(value)];
  if (name === "measure") return [title(value)];
  if (!(name in KIND_OF_COLUMN)) return [element("span", "id", value)];
  const link = element("button", "id", value);
  Object.assign(link.dataset, { kind: KIND_OF_COLUMN[name], id: value });
  return [link];
}

export function table(name, { total, rows }) {
  if (!rows.length) return [];
  const columns = Object.keys(rows[0]);
  const line = (tag, cell) =>
    element("tr", "", ...columns.map((column) => element(tag, "", ...cell(column))));
  const size =
    total > rows.length ? `first ${whole(rows.length)} of ${whole(total)}` : whole(total);
  return [
    element("h3", "", `${title(name)} `, element("span", "note", size)),
    element(
      "table",
      "",
      line("th", (column) => [title(column)]),
      ...rows.map((row) => line("td", (column) => shown(column, row[column]))),
    ),
  ];
}

export function factList(facts) {
  const fact = ([name, value]) =>
    element("div", "", element("dt", "", title(name)), element("dd", "", ...shown(name, value)));
  return element("dl", "", ...Object.entries(facts).map(fact));
}
