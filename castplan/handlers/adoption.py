"""A full recomputation of one layer: take a snapshot, catch the result up, compare, and decide."""

from dataclasses import dataclass
from typing import Literal

from castplan.handlers.tasks import Result, Task
from castplan.live.layer import LAYERS, Candidate, InvalidResultError, Recomputation
from castplan.live.network import Network
from castplan.solvers.method import DEFAULT_METHOD
from castplan.state.settings import Settings

WORTH_MOVING_EVERYTHING = 0.02
"""Without `min_gain`: the gain that justifies moving the whole plan, and a part in proportion."""

Outcome = Literal["adopted", "kept", "stale", "invalid"]


@dataclass(frozen=True)
class Job:
    task: Task
    network: Network
    settings: Settings
    snapshot: Recomputation


@dataclass(frozen=True)
class Measurement:
    """The costs are those at `events`, before adoption. `bound` is for the snapshot."""

    network: str
    layer: str
    outcome: Outcome
    events: int
    live_cost: float = 0.0
    recomputed_cost: float = 0.0
    bound: float = 0.0
    moves: int = 0

    @property
    def drift(self) -> float:
        """The ratio has no value if only the recomputed plan is free; that counts as 1."""
        if self.recomputed_cost:
            return self.live_cost / self.recomputed_cost - 1
        return float(self.live_cost > 0)


def begin(network: Network, name: str, seconds: float, seed: int) -> Job | None:
    layer = network.layers[name]
    if not layer.has_work or layer.is_rolling_out:
        return None
    snapshot = layer.snapshot()
    seeds = seed, network.event_count, network.revision, LAYERS.index(name)
    task = Task(name, layer.method, snapshot.problem, seconds, seeds, snapshot.search)
    return Job(task, network, network.settings, snapshot)


def finish(job: Job, result: Result, regardless: bool) -> Measurement:
    """With `regardless`, any gain is adopted at once, whatever the operator's budget."""
    network, name, snapshot = job.network, job.task.layer, job.snapshot
    layer, settings = network.layers[name], network.settings
    if not settings.poses_the_same_problem(job.settings) or layer.is_rolling_out:
        return Measurement(network.name, name, "stale", network.event_count)
    try:
        candidate = snapshot.try_result(result)
    except InvalidResultError:
        return Measurement(network.name, name, "invalid", network.event_count)
    min_gain = None if regardless else settings.min_gain
    if job.task.method != DEFAULT_METHOD and min_gain is None:
        # Whoever names a method wants that method's plan, even a dearer one.
        adopted = candidate.recomputed.broken <= candidate.live.broken or regardless
    else:
        adopted = _is_worth_it(candidate, 0.0 if regardless else min_gain)
    if not adopted:
        snapshot.undo()
    elif not regardless and settings.max_moves and candidate.moves > settings.max_moves:
        snapshot.roll_out()
    return Measurement(
        network.name,
        name,
        "adopted" if adopted else "kept",
        network.event_count,
        candidate.live.cost,
        candidate.recomputed.cost,
        result.bound,
        candidate.moves,
    )


def _is_worth_it(candidate: Candidate, min_gain: float | None) -> bool:
    live, recomputed, moves, size = candidate
    if not recomputed.beats(live):
        return False
    if recomputed.broken != live.broken:
        return True
    if min_gain is None:
        min_gain = WORTH_MOVING_EVERYTHING * min(1.0, moves / max(1, size))
    return live.cost - recomputed.cost >= min_gain * live.cost
