// The brakes, the rollout and the saved plans, with the buttons that act on them.

import { act, confirm } from "./actions.js";
import { button, byId, element, fill, setText } from "./dom.js";
import { amount, count, finePercent, moment, whole } from "./format.js";
import { preview } from "./preview.js";
import { showProposals } from "./proposals.js";

let shown = null;

function paceOf({ frozen, max_moves }) {
  const steps = max_moves
    ? `with at most ${count(max_moves, "move")} a revision`
    : "in one revision, because max_moves is not set";
  return `It is brought up to date and rolled out ${steps}.${frozen ? " It waits until you unfreeze." : ""}`;
}

function states({ brakes: { frozen }, rollouts, damped_links }) {
  const plan = rollouts.find((rollout) => rollout.plan)?.plan;
  const layers = rollouts.map(({ layer }) => layer).join(" and ");
  const [doing, thing] = plan
    ? [`Returning to ${plan}`, `The return to ${plan}`]
    : [`Rolling out new ${layers}`, `The rollout of new ${layers}`];
  return [
    frozen && ["frozen", "Frozen"],
    rollouts.length && (frozen ? ["high", `${thing} waits`] : ["adopted", doing]),
    damped_links && ["", count(damped_links, "damped link")],
  ].filter(Boolean);
}

function describeBrakes({ approval, max_moves, min_gain, damping }) {
  return [
    approval ? "Recomputed plans wait for approval" : "Recomputed plans need no approval",
    max_moves ? `at most ${count(max_moves, "move")} a revision` : "no limit on moves",
    min_gain && `least gain ${finePercent(min_gain)}`,
    damping && "damping on",
  ]
    .filter(Boolean)
    .join(" · ");
}

function planRow(network, { name, time, revision, before_adopting, channel_cost }) {
  const ask = (verb, type, more) =>
    button(verb, () => confirm({ network, verb, event: { type, name }, ...more() }));
  const facts = [
    moment(time),
    before_adopting ? `before new ${before_adopting}` : `revision ${whole(revision)}`,
    `channel cost ${amount(channel_cost)}`,
  ];
  const buttons = [
    ask("Delete", "plan_deleted", () => ({ title: `Delete the saved plan ${name}?` })),
    ask("Return", "plan_restored", () => ({
      title: `Return ${network} to ${name}?`,
      text: paceOf(shown.brakes),
      preview: preview(network, `plans/${encodeURIComponent(name)}`),
    })),
  ];
  const text = element(
    "div",
    "",
    element("strong", "id", name),
    element("p", "note", facts.join(" · ")),
  );
  return element("li", "", text, element("span", "buttons", ...buttons));
}

export function showControl(control) {
  const { network, brakes, proposals, plans } = (shown = control);
  byId("control-buttons").hidden = false;
  setText(byId("freeze"), brakes.frozen ? "Unfreeze" : "Freeze");
  setText(byId("brakes"), describeBrakes(brakes));
  fill(byId("control-state"), states(control), (pills) =>
    pills.map(([tone, text]) => element("span", `pill id ${tone}`, text)),
  );
  showProposals(network, proposals, paceOf(brakes));
  fill(byId("plan-list"), [network, plans], () =>
    plans.length
      ? plans.map((plan) => planRow(network, plan)).reverse()
      : [element("li", "blank", "Each adoption saves the plan before it here.")],
  );
}

// No button may act on the network that was shown before.
export function clearControl() {
  shown = null;
  byId("control-buttons").hidden = byId("sent").hidden = true;
  setText(byId("brakes"), "");
  showProposals(null, []);
  for (const id of ["control-state", "plan-list"]) fill(byId(id), null, () => []);
}

byId("freeze").onclick = () => {
  const { network, brakes } = shown;
  const event = { type: "network_configured", frozen: !brakes.frozen };
  const text = "Optional changes begin again, and so does any rollout that waits.";
  // Stopping is safe and may be urgent, so only starting again asks first.
  if (event.frozen) act({ network, event, verb: "Freeze", title: `Freeze ${network}?` });
  else confirm({ network, event, verb: "Unfreeze", title: `Unfreeze ${network}?`, text });
};

byId("recompute").onclick = () => {
  const { network, brakes } = shown;
  const action = {
    network,
    verb: "Recompute",
    title: `Recompute ${network}?`,
    event: { type: "recompute_requested" },
    done: "A recomputation has been requested.",
  };
  if (brakes.frozen || brakes.approval) act(action);
  else confirm({ ...action, text: "A better plan is adopted without asking you again." });
};

byId("save-form").onsubmit = async (submission) => {
  submission.preventDefault();
  if (!shown) return;
  const [{ network, plans }, name] = [shown, byId("save-name").value];
  const event = { type: "plan_saved", name };
  const action = { network, event, verb: "Save", title: `Save the plan as ${name}?` };
  if (plans.some((plan) => plan.name === name))
    confirm({ ...action, text: "It replaces the saved plan of that name." });
  else if (await act(action)) submission.target.reset();
};
