"""A full recomputation of one layer: take a snapshot, catch the result up, compare, and decide."""

from dataclasses import dataclass
from typing import Literal

from castplan.handlers.tasks import Result, Task
from castplan.live.control.gain import is_worth_adopting
from castplan.live.control.log import figures
from castplan.live.control.saved_plans import PlanCopy
from castplan.live.layer import LAYERS, Candidate, InvalidResultError, Recomputation
from castplan.live.network import Network
from castplan.solvers.method import DEFAULT_METHOD
from castplan.state.control import Drift
from castplan.state.settings import Settings

Outcome = Literal["adopted", "proposed", "kept", "stale", "invalid"]


@dataclass(frozen=True)
class Job:
    task: Task
    network: Network
    settings: Settings
    snapshot: Recomputation
    busy_layers: list[str]
    """Those of the network that have work, whose kernels may as well be compiled together."""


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
    def is_measured(self) -> bool:
        return self.outcome not in ("stale", "invalid")

    @property
    def drift(self) -> float:
        """The ratio has no value if only the recomputed plan is free; that counts as 1."""
        if self.recomputed_cost:
            return self.live_cost / self.recomputed_cost - 1
        return float(self.live_cost > 0)


def begin(network: Network, name: str, seconds: float, seed: int) -> Job | None:
    layer = network.layers[name]
    if not layer.has_work or _is_moving(network, name):
        return None
    snapshot = layer.snapshot()
    seeds = seed, network.event_count, network.revision, LAYERS.index(name)
    task = Task(name, layer.method, snapshot.problem, seconds, seeds, snapshot.search)
    busy = [name for name, each in network.layers.items() if each.has_work]
    return Job(task, network, network.settings, snapshot, busy)


def finish(job: Job, result: Result, regardless: bool) -> Measurement:
    """With `regardless`, any gain is adopted at once, whatever the operator's brakes."""
    network, name = job.network, job.task.layer
    if not network.settings.poses_the_same_problem(job.settings) or _is_moving(network, name):
        return Measurement(network.name, name, "stale", network.event_count)
    settings = network.settings
    before = None if regardless or settings.frozen or settings.approval else network.copy_plan()
    try:
        candidate = job.snapshot.try_result(result)
    except InvalidResultError:
        return Measurement(network.name, name, "invalid", network.event_count)
    outcome = _adopt_any_gain(job, candidate) if regardless else _decide(job, candidate, before)
    live, recomputed = candidate.live.cost, candidate.recomputed.cost
    measurement = Measurement(
        network.name,
        name,
        outcome,
        network.event_count,
        live,
        recomputed,
        result.bound,
        candidate.moves,
    )
    network.log.add_measurement(
        name,
        Drift(
            time=network.control.now,
            outcome=outcome,
            live=live,
            recomputed=recomputed,
            bound=result.bound,
            drift=measurement.drift,
            moves=candidate.moves,
        ),
    )
    return measurement


def _is_moving(network: Network, name: str) -> bool:
    """A frozen rollout is not, so its layer's drift is still measured."""
    return name in network.control.targets and not network.settings.frozen


def _adopt_any_gain(job: Job, candidate: Candidate) -> Outcome:
    if job.task.method != DEFAULT_METHOD or candidate.recomputed.beats(candidate.live):
        return "adopted"
    job.snapshot.undo()
    return "kept"


def _decide(job: Job, candidate: Candidate, before: PlanCopy | None) -> Outcome:
    """`before` is None if the brakes allow no adoption."""
    network, name, trial = job.network, job.task.layer, job.snapshot
    settings, control = network.settings, network.control
    is_worth_it = is_worth_adopting(candidate, job.task.method, settings.min_gain)
    if before and is_worth_it:
        if candidate.moves:
            saved = before.save_before_adopting(control, name)
            network.log.add("adopted", **figures(name, candidate) | {"plan": saved})
        if settings.max_moves is not None:
            network.rollouts.adopt(name, trial)
        return "adopted"
    if settings.approval and is_worth_it and candidate.moves and name not in control.targets:
        outline = network.layers[name].outline()
        trial.undo()
        return "proposed" if network.proposals.offer(name, candidate, outline) else "kept"
    trial.undo()
    network.proposals.review(name)
    return "kept"
