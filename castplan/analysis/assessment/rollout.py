"""Saving against moves: the engine's own rollout from today's plan, watched on a copy.

It starts at one move a revision, which tells the first changes apart, and then takes larger steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from castplan.analysis.difference import Difference
from castplan.analysis.experiments import Experiment
from castplan.analysis.figures import Figures, saving
from castplan.analysis.report import Row
from castplan.live.control.saved_plans import pack
from castplan.live.layer import Outline

FEW_MOVES = 100
"""If half of the gain takes no more than these, all the changes up to there are listed."""
STEP_SHARE = 0.03
"""Each later step adds this share of the moves so far."""


@dataclass
class _Change:
    """Users join early, flows move, and users leave late: the moves that pay off together."""

    flows: dict[str, None] = field(default_factory=dict)
    old_groups: dict[str, None] = field(default_factory=dict)
    new_groups: dict[str, None] = field(default_factory=dict)
    joins: int = 0
    leaves: int = 0

    def is_ended_by(self, moved: Difference) -> bool:
        return bool(self.flows or self.leaves) and moved.channel_moves > moved.leaves

    def add(self, moved: Difference) -> None:
        self.joins += moved.joins
        self.leaves += moved.leaves
        for row in moved.flows:
            self.flows[row["flow"]] = None
            self.old_groups.update(dict.fromkeys(row["leaves"]))
            self.new_groups.update(dict.fromkeys(row["enters"]))
        for row in moved.users:
            self.old_groups.update(dict.fromkeys(row["leaves"]))
            self.new_groups.update(dict.fromkeys(row["joins"]))

    def row(self) -> Row:
        return {
            "flows": list(self.flows),
            "from": list(self.old_groups),
            "to": list(self.new_groups),
            "joins": self.joins,
            "leaves": self.leaves,
        }


class Rollout:
    """`experiment` holds today's plan. Its open revision has the target's settings and pins."""

    def __init__(
        self, experiment: Experiment, today: Figures, planned: Figures, link_weight: float
    ) -> None:
        self._experiment, self._weight = experiment, link_weight
        self._today, self._planned = today, planned
        self._moves = 0
        self.curve = [self._point(today)]
        self.first_changes: list[Row] = []
        self.halfway: Row | None = None
        """The first point with half of the gain."""

    def run(self, target: Outline, limit: int) -> None:
        """`limit` is how many of the first changes are listed."""
        network = self._experiment.network
        network.control.targets["channels"] = {"plan": pack(target)}
        self._experiment.configure(max_moves=1)
        revisions, change, point = self._revisions(), _Change(), self.curve[0]
        for moved in revisions:
            if change.is_ended_by(moved):
                self._end(change, point)
                change = _Change()
            change.add(moved)
            point = self._advance(moved)
            if len(self.first_changes) >= limit and (self.halfway or self._moves > FEW_MOVES):
                break
        else:
            self._end(change, point)
        if not self.halfway:
            del self.first_changes[limit:]
        while network.rolling_out:
            self._experiment.configure(max_moves=1 + int(STEP_SHARE * self._moves))
            self._plot(point := self._advance(next(revisions)))
        if self.curve[-1] is not point:
            self.curve.append(point)

    def _revisions(self) -> Iterator[Difference]:
        engine, network = self._experiment.engine, self._experiment.network
        published = dict(network.table.values)
        while network.rolling_out:
            keys = {key for revision in engine.close_revisions() for key, _ in revision.records}
            keys = {key for key in keys if key.split("/", 2)[1] in ("group", "user")}
            before = {key: published.pop(key) for key in keys if key in published}
            after = {key: network.table.values[key] for key in keys if key in network.table.values}
            published.update(after)
            yield Difference.between(before, after)

    def _advance(self, moved: Difference) -> Row:
        self._moves += moved.channel_moves
        return self._point(Figures.of(self._experiment.network))

    def _end(self, change: _Change, point: Row) -> None:
        if change != _Change():
            so_far = {name: point[name] for name in ("moves", "saving", "share_of_gain")}
            self.first_changes.append(change.row() | so_far)
            self._plot(point)

    def _plot(self, point: Row) -> None:
        is_halfway = not self.halfway and point["share_of_gain"] >= 0.5
        if is_halfway:
            self.halfway = point
        if is_halfway or point["moves"] > (1 + STEP_SHARE / 2) * self.curve[-1]["moves"]:
            self.curve.append(point)

    def _point(self, now: Figures) -> Row:
        today, planned, cost = (
            figures.objective(self._weight) for figures in (self._today, self._planned, now)
        )
        return {
            "moves": self._moves,
            "channel_cost": now.channel_cost,
            "link_traffic": now.link_traffic,
            "saving": saving(cost, today),
            "share_of_gain": (today - cost) / (today - planned),
        }
