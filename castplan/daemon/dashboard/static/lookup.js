// The look-up: the daemon's `explain` answer, as facts and tables whose ids lead on.

import { get, Refusal } from "./api.js";
import { byId, element } from "./dom.js";
import { amount, percent, whole } from "./format.js";

const ROWS = 50;
const KIND_OF_COLUMN = {
  user: "user",
  flow: "flow",
  group: "group",
  node: "node",
  source: "node",
  path: "node",
};

const answer = byId("answer");
let asked = 0;

const title = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

function shown(name, value) {
  if (value === null) return [name === "path" ? "unreachable" : "–"];
  if (Array.isArray(value)) {
    const between = name === "path" ? " → " : ", ";
    return value.flatMap((item, index) => [index ? between : "", ...shown(name, item)]);
  }
  if (typeof value === "boolean") return [value ? "yes" : "no"];
  if (typeof value === "number") return [name.endsWith("share") ? percent(value) : amount(value)];
  if (!(name in KIND_OF_COLUMN)) return [element("span", "id", value)];
  const link = element("button", "id", value);
  Object.assign(link.dataset, { kind: KIND_OF_COLUMN[name], id: value });
  return [link];
}

function table(name, { total, rows }) {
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

function explanation({ kind, id, revision, facts, tables }) {
  const fact = ([name, value]) =>
    element("div", "", element("dt", "", title(name)), element("dd", "", ...shown(name, value)));
  return [
    element(
      "h3",
      "",
      `${title(kind)} `,
      element("span", "id", id),
      element("span", "note", ` at revision ${whole(revision)}`),
    ),
    element("dl", "", ...Object.entries(facts).map(fact)),
    ...Object.entries(tables).flatMap(([name, contents]) => table(name, contents)),
  ];
}

export function clearLookup() {
  asked += 1;
  byId("lookup-id").value = "";
  answer.replaceChildren(
    element(
      "p",
      "blank",
      "Name a user, flow, group or node, or click one, to see what it gets, how much of that is unwanted, and over which path.",
    ),
  );
}

export async function lookUp(network, kind, id) {
  const question = ++asked;
  byId("lookup-kind").value = kind;
  byId("lookup-id").value = id;
  const contents = await get(`v1/networks/${network}/explain`, { [kind]: id, limit: ROWS }).then(
    explanation,
    (error) => [
      element(
        "p",
        "blank id",
        error instanceof Refusal ? error.message : "The daemon does not answer.",
      ),
    ],
  );
  if (question !== asked) return;
  const hadFocus = answer.contains(document.activeElement);
  answer.replaceChildren(...contents);
  answer.scrollTo(0, 0);
  if (hadFocus) answer.focus();
}

export function onQuestion(ask) {
  byId("lookup-form").addEventListener("submit", (event) => {
    event.preventDefault();
    ask(byId("lookup-kind").value, byId("lookup-id").value);
  });
  answer.addEventListener("click", ({ target: { dataset } }) => {
    if (dataset.kind) ask(dataset.kind, dataset.id);
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input")) return;
    event.preventDefault();
    byId("lookup-id").focus();
    byId("lookup-id").select();
  });
}
