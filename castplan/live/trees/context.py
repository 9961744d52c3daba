"""What every tree repair works with: the settings, the loads, and a way to try a change."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from castplan.live.layer import Score
from castplan.live.moves import MoveBudget
from castplan.live.trees.fastest import FastestPathCache
from castplan.live.trees.figures import exact_traffic, update_core, update_costs
from castplan.live.trees.load import LinkLoads
from castplan.live.trees.timing import update_timing
from castplan.live.undo import recording
from castplan.solvers.tolerance import ROUNDING
from castplan.state.exact import to_float
from castplan.state.settings import Settings
from castplan.state.topology import Ends, Link, Node, Topology, ends
from castplan.state.tree import Parents, Tree, TreeIndex


class RepairContext:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.topology = topology
        self.index = TreeIndex()
        self.loads = LinkLoads()
        self.fastest = FastestPathCache()
        self.fastest.reset(settings.trees_on_backbone)
        self.dirty: dict[Tree, None] = {}
        """The trees that may have changed in this revision."""
        self.limited_links = 0
        """How many of the network's links have a capacity."""
        self.search_steps = 0
        """The work of all path searches so far."""
        self.budget = MoveBudget()
        self.least_refused = math.inf
        """The fewest moves of a good change that the budget did not allow. Its reader resets it."""
        self.joined: dict[Tree, set[Node]] = {}
        """The nodes whose link to their parent was forced in this revision."""
        self._is_trying = False
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self.counts_traffic = settings.link_weight != 0
        """Whether trees minimise setup costs plus link traffic, and not their cost."""
        self._max_delay = math.inf if settings.max_delay is None else settings.max_delay

    def group_bound(self, tree: Tree) -> float:
        """The delay bound that holds for all of a tree's subscribers."""
        return min(self._max_delay, tree.flow_bound)

    def is_timed(self, tree: Tree) -> bool:
        return self._max_delay < math.inf or tree.flow_bound < math.inf or bool(tree.user_bounds)

    def cost_factor(self, tree: Tree) -> float:
        """What a link's cost is multiplied by, if all of the tree's traffic always crosses it."""
        if not self.counts_traffic:
            return 1.0
        # A group that sends nothing should still take short paths.
        return to_float(sum(tree.sources.values())) or ROUNDING

    def needs_checking(self, tree: Tree) -> bool:
        """Whether a change can be worse than the weights of its links say, or not be allowed."""
        return not self._is_trying and bool(
            tree.intermittent
            or self.budget.is_limited
            or self.is_timed(tree)
            or (self.counts_traffic and len(tree.sources) > 1)
            or (self.settings.duplex and self.limited_links)
        )

    def update(self, tree: Tree) -> None:
        """Prune a tree whose pieces are joined, and bring its figures and the loads up to date."""
        if tree.loose:
            tree.prune()
        if tree.stale_core:
            update_core(tree, self.settings.duplex)
        if self.is_timed(tree):
            update_timing(tree, self.group_bound(tree))
        elif tree.timed_for is not None:
            tree.timed_for, tree.late = None, {}
        if tree.stale:
            update_costs(tree, self.counts_traffic, self.settings.duplex)
        if tree.stale_loads or tree.limited_links:
            self.loads.update(tree, self.settings.duplex)

    def objective(self, tree: Tree) -> float:
        """What is minimised, for a tree that is up to date."""
        if self.counts_traffic:
            return to_float(tree.exact_setup + exact_traffic(tree))
        return to_float(tree.exact_cost)

    def score(self, tree: Tree) -> Score:
        self.update(tree)
        broken = len(tree.late), len(self.loads.overloaded), to_float(self.loads.exact_excess)
        return Score(broken, self.objective(tree))

    @contextmanager
    def only_if_better(self, tree: Tree) -> Iterator[None]:
        """An optional change. It is undone unless it gains and the brakes allow it.

        Blocks may nest, and then the outermost one decides for all.
        """
        if self._is_trying:
            yield
            return
        score = self.score(tree) if self.needs_checking(tree) or self.limited_links else None
        self._is_trying = True
        with recording(tree) as before:
            yield
            tree.prune()
        self._is_trying = False
        if not before:
            return
        gains = self.score(tree).beats(score) if score else self._weighs_less(tree, before)
        if not (gains and self.take_moves(tree, before)):
            tree.set_parents(before)
            if score:
                self.update(tree)

    def _weighs_less(self, tree: Tree, before: Parents) -> bool:
        factor, vertices = self.cost_factor(tree), filter(None, map(tree.vertices.get, before))
        old = [node.links[parent] for node, parent in before.items() if parent]
        new = [vertex.link for vertex in vertices if vertex.parent]
        return weight_of(new, factor) < weight_of(old, factor) * (1 - ROUNDING)

    def undo(self, tree: Tree, before: Parents) -> None:
        tree.set_parents(before)
        self.update(tree)

    def take_moves(self, tree: Tree, before: Parents) -> bool:
        """Pay for an optional change that has been made. False if the brakes forbid it."""
        if self.took_damped_link(tree, before):
            return False
        if not self.budget.is_limited:
            return True
        joined = self.joined.get(tree, ())
        if all(parent is None or node in joined for node, parent in before.items()):
            return True  # It only chooses another way to make a forced join.
        moves = links_changed(tree, before)
        if not self.budget.allows(moves):
            self.least_refused = min(self.least_refused, moves)
            return False
        self.budget.spend(moves)
        return True

    def took_damped_link(self, tree: Tree, before: Parents) -> bool:
        if not self.topology.damped:
            return False
        old, new = _links_before_and_now(tree, before)
        return any(link in self.topology.damped for link in new - old)


def weight_of(links: Iterable[Link], factor: float) -> float:
    return sum([link.setup_cost + link.cost * factor for link in links])


def links_changed(tree: Tree, before: Parents) -> int:
    """How many links were added or removed since `before`. Turning one round is neither."""
    old, new = _links_before_and_now(tree, before)
    return len(old ^ new)


def _links_before_and_now(tree: Tree, before: Parents) -> tuple[set[Ends], set[Ends]]:
    vertices = filter(None, map(tree.vertices.get, before))
    return (
        {ends(node, parent) for node, parent in before.items() if parent},
        {ends(vertex.node, vertex.parent.node) for vertex in vertices if vertex.parent},
    )
