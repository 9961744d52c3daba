"""What approving a proposal, or returning to a saved plan, would do. It is tried on a copy.

The copy takes the real event, with its brakes off, so the whole change lands in one revision.
"""

from castplan.analysis.copy import Copy
from castplan.analysis.effects import Effects
from castplan.analysis.experiments import Experiment
from castplan.analysis.figures import saving
from castplan.analysis.report import NotFoundError, Report, Row


def preview(
    copy: Copy, proposal: int | None = None, plan: str | None = None, limit: int = 100
) -> Report:
    """Of the waiting proposal with that number, or else of the saved plan with that name."""
    experiment = Experiment(copy.engine(), copy.name)
    experiment.engine.stop_moving(copy.name, "only one change is previewed")
    if proposal is not None:
        return _approve(experiment, proposal, limit)
    return _return_to(experiment, plan or "", limit)


def _approve(experiment: Experiment, number: int, limit: int) -> Report:
    network = experiment.network
    if (layer := network.proposals.layer_of(number)) is None:
        raise NotFoundError(f"the network {network.name!r} has no waiting proposal {number}")
    effects = Effects(network, "proposal", str(number), tree_seconds=0)
    experiment.apply("proposal_approved", proposal=number)
    _carry_out(experiment)
    verdict = [e for e in network.control.log.values() if e.get("proposal") == number][-1]
    dropped = verdict["reason"] if verdict["action"] == "dropped" else None
    facts: Row = {
        "layer": layer,
        "live_cost": verdict["live_cost"],
        "new_cost": verdict["new_cost"],
        "gain": saving(verdict["new_cost"], verdict["live_cost"]),
        "moves": verdict["moves"],
        "dropped": dropped,
    }
    answer = effects.report(facts, limit)
    if dropped:
        answer["notes"].insert(0, f"If it were approved, it would be dropped: {dropped}.")
    return answer


def _return_to(experiment: Experiment, name: str, limit: int) -> Report:
    network = experiment.network
    if name not in network.control.saved:
        raise NotFoundError(f"the network {network.name!r} has no saved plan {name!r}")
    effects = Effects(network, "saved plan", name, tree_seconds=0)
    experiment.apply("plan_restored", name=name)
    _carry_out(experiment)
    return effects.report({"moves": effects.moved.moves, "dropped": None}, limit)


def _carry_out(experiment: Experiment) -> None:
    experiment.configure(frozen=False, max_moves=None)
    experiment.settle()
