// The look-up: the daemon's `explain` answer, as facts and tables whose ids lead on.

import { factList, table, title } from "./answers.js";
import { causeOf, get } from "./api.js";
import { byId, element } from "./dom.js";
import { whole } from "./format.js";

const ROWS = 50;

const answer = byId("answer");
let asked = 0;

function explanation({ kind, id, revision, facts, tables }) {
  return [
    element(
      "h3",
      "",
      `${title(kind)} `,
      element("span", "id", id),
      element("span", "note", ` at revision ${whole(revision)}`),
    ),
    factList(facts),
    ...Object.entries(tables).flatMap(([name, contents]) => table(name, contents)),
  ];
}

export function clearLookup() {
  asked += 1;
  byId("lookup-id").value = "";
  const hint = "Name a user, flow, group or node, or click one, to see what it gets and why.";
  answer.replaceChildren(element("p", "note", hint));
}

export async function lookUp(network, kind, id) {
  const question = ++asked;
  byId("lookup-kind").value = kind;
  byId("lookup-id").value = id;
  const contents = await get(`v1/networks/${network}/explain`, { [kind]: id, limit: ROWS }).then(
    explanation,
    (error) => [element("p", "note id", causeOf(error))],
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
  addEventListener("click", ({ target }) => {
    if (!target.dataset?.kind) return;
    ask(target.dataset.kind, target.dataset.id);
    byId("lookup").scrollIntoView({ block: "nearest" });
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input")) return;
    event.preventDefault();
    byId("lookup-id").focus();
    byId("lookup-id").select();
  });
}
