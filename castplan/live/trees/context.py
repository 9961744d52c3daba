"""What every tree repair works with: the settings, the loads, and a way to try a change."""

from collections.abc import Iterator
from contextlib import contextmanager

from castplan.live.layer import Score
from castplan.live.trees.load import LinkLoads
from castplan.live.trees.timing import update_timing
from castplan.live.undo import recording
from castplan.state.exact import to_float
from castplan.state.settings import Settings
from castplan.state.topology import Ends, Topology
from castplan.state.tree import Tree, TreeIndex


class RepairContext:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.settings = settings
        self.topology = topology
        self.index = TreeIndex()
        self.loads = LinkLoads(self.index)
        self.newly_overloaded: dict[Ends, None] = {}

    def update(self, tree: Tree) -> None:
        """Prune the tree, and bring its figures and the loads up to date."""
        tree.prune()
        if self.settings.max_delay is not None:
            update_timing(tree, self.settings.max_delay)
        tree.update_costs()
        if self.index.changed_links:
            self.newly_overloaded.update(dict.fromkeys(self.loads.update()))

    def score(self, tree: Tree) -> Score:
        self.update(tree)
        broken = len(tree.late), len(self.loads.overloaded), to_float(self.loads.exact_excess)
        return Score(broken, to_float(tree.exact_cost))

    @contextmanager
    def only_if_better(self, tree: Tree) -> Iterator[None]:
        score = self.score(tree)
        with recording(tree) as before:
            yield
            tree.prune()
        if before and not self.score(tree).beats(score):
            tree.set_parents(before)
