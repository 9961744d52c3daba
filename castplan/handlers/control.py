"""What the operator's events do: approve or reject a proposal; save, restore or delete a plan.

Their effect is stored, not the events, so a restart never carries one out a second time.
"""

from collections.abc import Callable
from typing import Any

from castplan.handlers import events, limits
from castplan.handlers.errors import RejectedError
from castplan.handlers.spelling import quoted, suggestion
from castplan.live.control.saved_plans import is_automatic
from castplan.live.network import Network
from castplan.state.control import LogDetails


def proposal_approved(network: Network, event: events.ProposalApproved) -> None:
    network.proposals.approve(_layer_of(network, event["proposal"]), event.get("reason"))


def proposal_rejected(network: Network, event: events.ProposalRejected) -> None:
    network.proposals.reject(_layer_of(network, event["proposal"]), event.get("reason"))


def check_plan_saved(network: Network, event: events.PlanSaved) -> None:
    name, saved = event["name"], network.control.saved
    if is_automatic(name):
        raise RejectedError(f"name: names like {quoted(name)} are for the plans before adoptions")
    if name not in saved and sum(not is_automatic(each) for each in saved) >= limits.SAVED_PLANS:
        raise RejectedError(
            f"name: a network keeps at most {limits.SAVED_PLANS} named plans;"
            " remove one with plan_deleted"
        )


def plan_saved(network: Network, event: events.PlanSaved) -> None:
    """The engine has closed the revision of the events before this one."""
    network.copy_plan().save(network.control, event["name"])
    network.log.add("saved", **_details(event))


def plan_restored(network: Network, event: events.PlanRestored) -> None:
    name, saved = event["name"], network.control.saved
    if name not in saved:
        hint = suggestion(name, saved) if saved else ""
        raise RejectedError(f"name: there is no saved plan {quoted(name)}{hint}")
    network.rollouts.return_to(name)
    network.log.add("returning", **_details(event))


def plan_deleted(network: Network, event: events.PlanDeleted) -> None:
    if network.control.saved.pop(event["name"], None):
        network.log.add("deleted", **_details(event))


def recompute_requested(network: Network, _event: events.RecomputeRequested) -> None:
    """Whoever asks wants to see the result, even one like a proposal that was rejected."""
    network.control.rejected_gains.clear()


COMMANDS: dict[str, Callable[[Network, Any], None]] = {
    command.__name__: command
    for command in (
        proposal_approved,
        proposal_rejected,
        plan_saved,
        plan_restored,
        plan_deleted,
        recompute_requested,
    )
}


def _layer_of(network: Network, number: int) -> str:
    if layer := network.proposals.layer_of(number):
        return layer
    ends = [
        f": it was {entry['action']}" + (f" ({entry['reason']})" if "reason" in entry else "")
        for entry in network.control.log.values()
        if entry.get("proposal") == number
    ]
    raise RejectedError(f"proposal: {number} is not waiting{ends[-1] if ends else ''}")


def _details(event: events.PlanSaved | events.PlanRestored | events.PlanDeleted) -> LogDetails:
    details: LogDetails = {"plan": event["name"]}
    return details | {"reason": event["reason"]} if "reason" in event else details
