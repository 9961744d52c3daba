// Who a proposal or a return would move. It takes a copy of the network, so it waits for a click.

import { factList, table } from "./answers.js";
import { causeOf, get, SLOW_DEADLINE_MS } from "./api.js";
import { element } from "./dom.js";

const ROWS = 50;

const note = (text) => element("p", "note id", text);

function contentsOf({ facts, tables, notes }) {
  const known = Object.entries(facts).filter(([, value]) => value != null);
  const changed = tables.measures.rows.filter(({ change }) => change);
  const shown = { ...tables, measures: { total: changed.length, rows: changed } };
  return [
    ...notes.map(note),
    factList(Object.fromEntries(known)),
    ...Object.entries(shown).flatMap(([name, rows]) => table(name, rows)),
  ];
}

export function preview(network, route) {
  const answer = element("div", "answer scroll");
  const details = element("details", "preview", element("summary", "", "Who is affected"), answer);
  answer.tabIndex = 0;
  details.ontoggle = async () => {
    if (!details.open) return;
    answer.replaceChildren(note("Trying it on a copy of the network…"));
    const reply = get(`v1/networks/${network}/${route}`, { limit: ROWS }, SLOW_DEADLINE_MS);
    answer.replaceChildren(...(await reply.then(contentsOf, (error) => [note(causeOf(error))])));
  };
  return details;
}
