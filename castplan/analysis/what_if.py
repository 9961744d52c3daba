"""What some events would cost and whom they would move, tried on a copy."""

from collections.abc import Iterable

from castplan.analysis.copy import Copy
from castplan.analysis.effects import Effects
from castplan.analysis.experiments import Experiment
from castplan.analysis.hashing import TREE_SECONDS
from castplan.analysis.report import Report, table
from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import Entry
from castplan.handlers.offline import recompute


def what_if(copy: Copy, entries: Iterable[Entry], seconds: float, limit: int) -> Report:
    """A rollout runs to its end. With `seconds`, a recomputation follows that no brake holds back.

    That also runs without the events, to tell what they cause from what it would gain anyway.
    """
    experiment = Experiment(copy.engine(), copy.name)
    engine, network = experiment.engine, experiment.network
    effects = Effects(network, "what-if", None, min(seconds, TREE_SECONDS))
    control = Experiment(copy.engine(), copy.name) if seconds else None
    accepted, rejected = 0, []
    for entry in entries:
        try:
            _apply(engine, copy.name, entry)
            accepted += 1
        except RejectedError as error:
            rejected.append({"line": entry.line, "cause": str(error)})
    revisions = experiment.settle()
    notes = [] if seconds else _what_is_held_back(experiment)
    for each in (experiment, control) if control else ():
        each.release_brakes()
        each.settle()
        list(recompute(each.engine, copy.name, seconds / 2, regardless=True))
    facts = {"accepted": accepted, "rejected": len(rejected), "revisions": revisions}
    answer = effects.report(facts, limit, control.network if control else None)
    answer["tables"]["rejected"] = table(rejected, dict, limit)
    answer["notes"] += notes
    return answer


def _apply(engine: Engine, name: str, entry: Entry) -> None:
    if entry.event is None:
        raise RejectedError(entry.error)
    if entry.event.setdefault("network", name) != name:
        raise RejectedError(f"network: the question is about {name!r}")
    if entry.event["type"] == "network_removed":
        raise RejectedError("type: a removed network has no plan to compare")
    engine.apply(entry.event)


def _what_is_held_back(experiment: Experiment) -> list[str]:
    if not experiment.network.settings.frozen:
        return []
    return ["The network is frozen, so only forced changes were made; a recomputation shows more."]
