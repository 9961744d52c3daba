"""What "today" is: a daemon's live plan, the assignment that a file gives, or else hashing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from castplan.analysis.experiments import Experiment, wanted_flows
from castplan.analysis.hashing import HashedPlan
from castplan.handlers.events import Event

_REGROUPING = ("max_groups", "overlap")
"""The settings that can force a plan to change. They hold for the new plan, and not for today's."""


@dataclass(frozen=True)
class Today:
    source: Literal["live", "file", "hashing"] = "live"
    flows_given: int | None = None
    """How many of the wanted flows a file puts in a group."""
    later_settings: Mapping[str, object] = field(default_factory=dict)


class GivenGroups:
    """Notes the `current_groups` in a file's events, which the engine forgets once it has them."""

    def __init__(self, events: Iterable[Event]) -> None:
        self.of: dict[tuple[str | None, str], list[str]] = {}
        for event in events:
            fields: Mapping[str, Any] = event
            if groups := fields.get("current_groups"):
                self.of[fields.get("network", "default"), fields["flow"]] = groups


def load_today(
    experiment: Experiment, given: GivenGroups, settings: Mapping[str, Any], tree_seconds: float
) -> Today:
    """The network has taken a file's events, and its revision is still open."""
    network = experiment.network
    later = {name: settings.get(name, getattr(network.settings, name)) for name in _REGROUPING}
    experiment.configure(**{name: settings[name] for name in settings if name not in later})
    named = [
        groups
        for flow in wanted_flows(network)
        if (groups := [flow.pin] if flow.pin else given.of.get((network.name, flow.name)))
    ]
    if named:
        in_use = len({group for groups in named for group in groups})
        has_copies = any(len(groups) > 1 for groups in named)
        experiment.configure(
            max_groups=max(in_use, later["max_groups"]), overlap=has_copies or later["overlap"]
        )
    else:
        experiment.configure(**later)
        for group in HashedPlan(network).groups.values():
            for flow in group.flows:
                experiment.apply("flow_added", flow=flow.name, current_groups=[group.name])
    experiment.engine.close_revisions()
    experiment.recompute("trees", tree_seconds)
    return Today("file" if named else "hashing", len(named), later)
