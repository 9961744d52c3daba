"""Changes that the analyses make to a network which is theirs to spoil."""

from collections.abc import Iterable
from contextlib import suppress
from typing import cast

from castplan.handlers.engine import Engine
from castplan.handlers.errors import RejectedError
from castplan.handlers.events import Event
from castplan.handlers.tasks import run_task
from castplan.live.network import Network
from castplan.solvers.budget import Clock
from castplan.solvers.method import MethodRefusedError
from castplan.state.interests import Flow
from castplan.state.settings import BRAKES, Settings

TREE_SHARE = 0.25
"""Of the work for regrouping a network that has trees."""


class Experiment:
    """Changes gather, as events do, until `settle` or a search closes the revision."""

    def __init__(self, engine: Engine, name: str, clock: Clock | None = None) -> None:
        self.engine, self.network, self._clock = engine, engine.networks[name], clock

    def apply(self, kind: str, **fields: object) -> None:
        """Raises `MethodRefusedError` if the event is rejected."""
        try:
            self.engine.apply(cast(Event, {"type": kind, "network": self.network.name, **fields}))
        except RejectedError as error:
            raise MethodRefusedError(str(error)) from None

    def configure(self, **settings: object) -> None:
        self.apply("network_configured", **settings)

    def release_brakes(self) -> None:
        """A rollout under way is given up too."""
        self.engine.stop_moving(self.network.name, "the brakes were released")
        self.configure(**{brake: getattr(Settings(), brake) for brake in BRAKES})

    def unpin(self) -> None:
        for flow in pinned_flows(self.network):
            self.apply("flow_added", flow=flow.name, group=None)

    def settle(self) -> int:
        """Close the revision and run any rollout to its end. Returns how many revisions it took."""
        revisions = len(self.engine.close_revisions())
        while self.engine.rolling_out:
            revisions += len(self.engine.close_revisions())
        return revisions

    def regroup(self, seconds: float) -> None:
        """Recompute the channels, and then the trees that carry them."""
        self.settle()
        for_trees = seconds * TREE_SHARE * self.network.layers["trees"].has_work
        self.recompute("channels", seconds - for_trees)
        # If a named method refuses these trees, the live ones still say what the grouping costs.
        with suppress(MethodRefusedError):
            self.recompute("trees", for_trees)

    def recompute(self, layer: str, seconds: float) -> None:
        """Takes any gain."""
        if job := self.engine.begin_recomputation(self.network.name, layer, seconds):
            result = run_task(job.task, self._clock)
            self.engine.finish_recomputation(job, result, regardless=True)
            self.engine.close_revisions()


def pinned_flows(network: Network) -> list[Flow]:
    """Those that somebody wants."""
    return [flow for flow in wanted_flows(network) if flow.pin]


def wanted_flows(network: Network) -> Iterable[Flow]:
    return (flow for flow in network.channels.flows.values() if flow.exists and flow.wanted_by)
