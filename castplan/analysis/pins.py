"""What pins cost: the plan that keeps them, beside a plan that is free of them."""

from dataclasses import dataclass

from castplan.analysis.copy import Copy
from castplan.analysis.experiments import Experiment, pinned_flows
from castplan.analysis.figures import Figures, saving
from castplan.live.network import Network
from castplan.solvers.method import DEFAULT_METHOD

WORTH_MENTIONING = 0.02
"""A smaller saving may come from the further search alone."""
HOW_TO_UNPIN = "`castplan import --no-pins` loads existing groups without pinning them."


@dataclass(frozen=True)
class PinSaving:
    pinned_flows: int
    with_pins: Figures
    without_pins: Figures
    link_weight: float

    @property
    def share(self) -> float:
        """Of what is minimised."""
        weight = self.link_weight
        return saving(self.without_pins.objective(weight), self.with_pins.objective(weight))

    @property
    def sentence(self) -> str | None:
        """None if the pins cost next to nothing."""
        if self.share < WORTH_MENTIONING:
            return None
        kept, free, count = self.with_pins, self.without_pins, self.pinned_flows
        changes = f"the channel cost would be {_change(free.channel_cost, kept.channel_cost)}"
        if kept.link_traffic:
            changes += f", and the link traffic {_change(free.link_traffic, kept.link_traffic)}"
        return (
            f"Pins prevent a saving of {self.share:.0%}: if the "
            + (f"{count:,} pinned flows were" if count > 1 else "pinned flow were")
            + f" free to move, {changes}."
        )


def has_pins_to_price(network: Network) -> bool:
    """A named method may refuse the problem without them, and does not seek the least cost."""
    return network.settings.channel_method == DEFAULT_METHOD and bool(pinned_flows(network))


def pin_saving(copy: Copy, seconds: float) -> PinSaving | None:
    """None if there are none to price. Both plans are recomputed, so that drift is left out."""
    experiment = Experiment(copy.engine(), copy.name)
    if not has_pins_to_price(experiment.network):
        return None
    experiment.release_brakes()
    experiment.regroup(seconds / 2)
    return try_without_pins(experiment, seconds / 2)


def try_without_pins(experiment: Experiment, seconds: float) -> PinSaving:
    """The network's plan must be a recomputed one. It is left without its pins."""
    network = experiment.network
    count, kept = len(pinned_flows(network)), Figures.of(network)
    weight = network.summary()["link_weight"]
    experiment.release_brakes()
    experiment.unpin()
    experiment.regroup(seconds)
    return PinSaving(count, kept, Figures.of(network), weight)


def _change(new: float, old: float) -> str:
    return f"{new:,.6g} instead of {old:,.6g}" if old < 1e4 else f"{new:,.0f} instead of {old:,.0f}"
