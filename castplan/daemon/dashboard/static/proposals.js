// The waiting proposals. Each keeps its card, so an open preview survives an update.

import { confirm } from "./actions.js";
import { button, byId, element, setText } from "./dom.js";
import { amount, count, finePercent, moment } from "./format.js";
import { preview } from "./preview.js";

let cards = new Map();

function newCard(network, { proposal, layer }) {
  const card = { gain: element("strong", "gain"), figures: element("p", "note") };
  const decide = (verb, type, text) => () =>
    confirm({
      network,
      verb,
      title: `${verb} proposal ${proposal} for ${network}?`,
      text: text(),
      event: { type, proposal },
    });
  const approve = decide("Approve", "proposal_approved", () => card.effect);
  const reject = decide(
    "Reject",
    "proposal_rejected",
    () => "Nothing moves. Only a clearly better plan is proposed next, unless you recompute.",
  );
  const title = element("h3", "", `Proposal ${proposal}: new ${layer}`);
  const buttons = element(
    "span",
    "buttons",
    button("Reject", reject),
    button("Approve", approve, "primary"),
  );
  const heading = element(
    "div",
    "heading",
    card.gain,
    element("div", "", title, card.figures),
    buttons,
  );
  card.node = element("article", "proposal", heading, preview(network, `proposals/${proposal}`));
  card.node.dataset.proposal = proposal;
  return card;
}

export function showProposals(network, proposals, pace) {
  const key = ({ proposal }) => `${network}/${proposal}`;
  const before = cards;
  cards = new Map(proposals.map((p) => [key(p), before.get(key(p)) ?? newCard(network, p)]));
  for (const [name, { node }] of before) if (!cards.has(name)) node.remove();
  for (const proposal of proposals) {
    const { gain, live_cost, new_cost, moves, since, fewer_broken_limits } = proposal;
    const card = cards.get(key(proposal));
    const figures = [
      `Cost ${amount(live_cost)} → ${amount(new_cost)}`,
      ...(fewer_broken_limits ? ["breaks fewer limits"] : []),
      count(moves, "move"),
      `waiting since ${moment(since)}`,
    ];
    setText(card.gain, `${finePercent(Math.abs(gain))} ${gain < 0 ? "dearer" : "gain"}`);
    card.gain.classList.toggle("loss", gain < 0);
    setText(card.figures, figures.join(" · "));
    card.effect = `It takes about ${count(moves, "move")}. ${pace}`;
    if (!card.node.isConnected) byId("proposals").append(card.node);
  }
}
