"""Recomputations in the calling process: which are due, and running one."""

from collections import Counter
from collections.abc import Iterator

from castplan.handlers.engine import Engine, Revision
from castplan.handlers.offline import recompute
from castplan.solvers.budget import Clock


class Schedule:
    """A network is due when an event asks for it, and after `every` events unless that is 0."""

    def __init__(self, engine: Engine, every: int) -> None:
        self._engine = engine
        self._every = every
        self._unmeasured: Counter[str] = Counter()

    def close_revisions(self) -> tuple[list[Revision], list[str]]:
        """Returns the revisions, and the networks that the caller should now recompute."""
        revisions, unmeasured = self._engine.close_revisions(), self._unmeasured
        for revision in revisions:
            unmeasured[revision.network] += revision.event_count
            if revision.summary is None:
                del unmeasured[revision.network]
        busy = [r.network for r in revisions if 0 < self._every <= unmeasured[r.network]]
        due = list(dict.fromkeys(self._engine.requested() + busy))
        for name in due:
            del unmeasured[name]
        return revisions, due


def recompute_network(
    engine: Engine, name: str, seconds: float, clock: Clock | None = None, regardless: bool = False
) -> Iterator[Revision]:
    """If one of its layers has to wait for the compiler, the others compile at the same time."""
    from castplan.solvers.compiling import expecting

    layers = engine.networks[name].layers
    with expecting(layer for layer in layers if layers[layer].has_work):
        for step in recompute(engine, name, seconds, clock, regardless):
            if isinstance(step, Revision):
                yield step
