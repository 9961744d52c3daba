"""Full recomputation in the calling process, for `replay`, `solve` and the analyses."""

from collections.abc import Iterator

from castplan.handlers.adoption import Measurement
from castplan.handlers.engine import Engine, Revision
from castplan.handlers.tasks import run_task
from castplan.live.layer import LAYERS
from castplan.solvers.budget import Clock

_SHARES = {"backbone": 1.0, "channels": 4.0, "trees": 4.0}
_SHARES_UNDER_A_LINK_WEIGHT = {"backbone": 0.5, "channels": 10.0, "trees": 1.5}
"""Of the time. Pricing links makes the channel search far slower, and most is gained there."""


def recompute(
    engine: Engine, name: str, seconds: float, clock: Clock | None = None, regardless: bool = False
) -> Iterator[Measurement | Revision]:
    """Recompute each layer that has work, and yield what is measured and published on the way.

    What one layer leaves of its share of `seconds` goes to the next. Without a clock, work is
    counted instead of time. A method that cannot answer raises `MethodRefusedError`.
    """
    engine.acknowledge_request(name)
    deadline = clock() + seconds if clock else 0.0
    network = engine.networks[name]
    layers = [layer for layer in LAYERS if network.layers[layer].has_work]
    shares = _SHARES_UNDER_A_LINK_WEIGHT if network.settings.link_weight else _SHARES
    for position, layer in enumerate(layers):
        left = max(0.0, deadline - clock()) if clock else seconds
        share = left * shares[layer] / sum(shares[later] for later in layers[position:])
        seconds -= share
        if job := engine.begin_recomputation(name, layer, share):
            result = run_task(job.task, clock)
            yield engine.finish_recomputation(job, result, regardless=regardless)
            yield from engine.close_revisions()
            while engine.rolling_out:
                yield from engine.close_revisions()
