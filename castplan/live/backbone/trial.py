"""Another set of relays, brought up to date and put in place of the live one."""

from collections.abc import Collection

from castplan.live.backbone import repair
from castplan.live.backbone.planner import BackbonePlanner
from castplan.live.layer import Candidate
from castplan.live.moves import MoveBudget
from castplan.live.undo import recording
from castplan.state.topology import Node


class BackboneTrial:
    def __init__(self, planner: BackbonePlanner, chosen: Collection[Node], improve: bool) -> None:
        """With `improve`, it is also tidied where it needed no repair."""
        self._planner, relays, topology = planner, planner.relays, planner.topology
        live, size, nodes = planner.score, len(relays.nodes), list(topology.nodes.values())
        with recording(relays) as self._before:
            planner.undo({node: node in chosen for node in nodes})
            added = repair.restore(relays, topology, nodes)
            planner.note_policies(added)
            self.was_valid = not added
            if improve or added or planner.forbidden:
                planner.improve(nodes if improve or added else list(planner.forbidden), added)
        if topology.damped:
            self._avoid_damped_links()
        moves = sum(node.is_relay != was for node, was in self._before.items())
        self.candidate = Candidate(live, planner.score, moves, size)

    def undo(self) -> None:
        self._planner.undo(self._before)

    def roll_out(self) -> None:
        self._planner.undo_into_steps(self._before)
        self._planner.is_adopting = bool(self._planner.steps)

    def _avoid_damped_links(self) -> None:
        """Keep only what can be reached in steps, since no step leans on a damped link."""
        planner = self._planner
        under_way = planner.steps, planner.is_adopting
        planner.undo_into_steps(self._before)
        planner.take_steps(MoveBudget())
        planner.steps, planner.is_adopting = under_way
