"""Keeps every group's tree in step with its terminals, the topology and the backbone.

Changes gather during a batch. `settle` first makes the trees that they touch valid again, and then
spends the revision's budget on a rollout or, if there is none, on the live rules' improvements.
"""

from typing import NamedTuple

from castplan.live.layer import Proof, Score
from castplan.live.moves import MoveBudget
from castplan.live.trees.connect import unhook_non_relays
from castplan.live.trees.context import RepairContext
from castplan.live.trees.figures import exact_traffic, exact_traffic_floor
from castplan.live.trees.following import TopologyFollower
from castplan.live.trees.load import directed_load
from castplan.live.trees.repair import make_valid
from castplan.live.trees.rollout import TreeRollout
from castplan.live.trees.upkeep import Upkeep
from castplan.state.exact import to_float
from castplan.state.settings import Settings
from castplan.state.topology import Node, Topology, TopologyChanges
from castplan.state.tree import Tree

_MOST_CHANGES = 32
"""Of each kind, for a tree in one revision. A bulk load is better left to a recomputation."""


class Totals(NamedTuple):
    exact_cost: int = 0
    exact_setup: int = 0
    exact_traffic: int = 0
    exact_floor: int = 0
    late: int = 0


class TreePlanner:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.trees: dict[str, Tree] = {}
        self.context = RepairContext(settings, topology)
        self.index, self.dirty = self.context.index, self.context.dirty
        self.version = 0
        """Rises whenever something changes that a lower bound depends on."""
        self.proof = Proof()
        self.rollout: TreeRollout | None = None
        self.shows_named_method = False
        """A paper's trees are published as it made them, so their revision has no improvements."""
        self.totals = Totals()
        self._counted: dict[Tree, Totals] = {}
        self._upkeep = Upkeep(self.context, _MOST_CHANGES)
        self._follower = TopologyFollower(self.context)
        self._relays_followed: dict[Node, None] = {}
        self._recheck_relays = False

    @property
    def cost(self) -> float:
        return to_float(self.totals.exact_cost)

    @property
    def link_traffic(self) -> float:
        return to_float(self.totals.exact_traffic)

    @property
    def score(self) -> Score:
        """Its cost is what the trees minimise: under `link_weight`, setup costs plus traffic."""
        totals = self.totals
        broken = totals.late, len(self.context.loads.overloaded)
        if self.context.counts_traffic:
            return Score(broken, to_float(totals.exact_setup + totals.exact_traffic))
        return Score(broken, self.cost)

    @property
    def bound(self) -> float:
        """On the score's cost. Without a proof: each subscriber needs its cheapest link."""
        proven = self.proof.bound if self.proof.version == self.version else 0.0
        return min(self.score.cost, max(to_float(self.totals.exact_floor), proven))

    def load(self, a: Node, b: Node) -> float:
        """What counts against the capacity of a link, under `duplex` in the direction from `a`."""
        if self.context.settings.duplex:
            return directed_load(self.index.on_link(a, b), towards=b)
        return self.index.load(a, b)

    def configure(self, settings: Settings) -> None:
        context = self.context
        before, counted_traffic = context.settings, context.counts_traffic
        context.configure(settings)
        if _most_moves(settings) > _most_moves(before):
            self._upkeep.resume()
        if not settings.poses_the_same_problem(before):
            self.rollout = None
        if settings.trees_on_backbone != before.trees_on_backbone:
            context.fastest.reset(settings.trees_on_backbone)
            self._recheck_relays = settings.trees_on_backbone
        if context.counts_traffic != counted_traffic:
            self._follower.price_cheapest_links(list(context.topology.nodes.values()))
            for tree in self.trees.values():
                tree.stale.update(dict.fromkeys(tree.vertices.values()))
                self.touch(tree)
        if _limits(settings) != _limits(before):
            for link in list(context.loads.overloaded):
                context.loads.judge(link, settings.duplex)
            for tree in self.trees.values():
                tree.mark_all_loads()
                self._upkeep.retry_delays(tree)
                self.touch(tree)

    def touch(self, tree: Tree) -> None:
        self.dirty[tree] = None
        self.version += 1

    def tree(self, name: str) -> Tree:
        tree = self.trees.get(name)
        if tree is None:
            tree = self.trees[name] = Tree(name, self.index)
        return tree

    def set_group(self, name: str, rate: float, sources: dict[Node, int], bound: float) -> None:
        """`sources` has the exact rate of each, and `bound` is the flows' least delay bound."""
        tree = self.tree(name)
        if sources.keys() != tree.sources.keys() or bound != tree.flow_bound:
            self.touch(tree)
        if sources != tree.sources:
            tree.set_sources(sources)
            self.dirty[tree] = None
            self.version += self.context.counts_traffic
        if rate != tree.rate and tree.limited_links:
            self.dirty[tree] = None
        if bound != tree.flow_bound:
            self._upkeep.retry_delays(tree)
        tree.rate, tree.flow_bound = rate, bound

    def take_changes(self) -> dict[Tree, list[Node]]:
        """The trees that may have changed in this revision, and the nodes at which."""
        changes = {tree: list(tree.changed) for tree in self.dirty}
        for tree in self.dirty:
            tree.changed = {}
        self.dirty.clear()
        self._relays_followed, self.shows_named_method = {}, False
        return changes

    def forget(self, name: str) -> None:
        """Call once a tree has lost all its terminals and has been mended."""
        if tree := self.trees.pop(name, None):
            self._counted.pop(tree, None)
            self.dirty.pop(tree, None)
            self._upkeep.forget(tree)
            if self.rollout:
                self.rollout.forget(tree)

    def settle(
        self, changes: TopologyChanges, relay_changes: list[Node], budget: MoveBudget
    ) -> None:
        context = self.context
        self.follow(changes)
        if context.settings.trees_on_backbone:
            self._follow_relays(relay_changes)
        context.budget = budget
        change_count = len(changes.links) + len(changes.steadied)
        for tree in self.dirty:
            repairs = make_valid(context, tree)
            repairs.weakened.extend(self._follower.dearer.pop(tree, ()))
            self._upkeep.note(tree, repairs, self._follower.new_links.pop(tree, ()))
            change_count += 1 + len(tree.changed)
        self._upkeep.note_late(self._follower.may_be_faster)
        self._follower.may_be_faster = {}
        # The live rules wait for a rollout: they would undo steps that only pay once all are taken.
        if self.rollout and budget.left > 0 and self.rollout.advance():
            self.rollout = None
        if not self.rollout and not self.shows_named_method:
            self._upkeep.run(change_count)
        for tree in self.dirty:
            self.recount(tree)
        context.budget, context.joined = MoveBudget(), {}

    def recount(self, tree: Tree) -> None:
        """Take a valid tree's figures into the totals."""
        context = self.context
        context.update(tree)
        self.dirty[tree] = None
        floor = exact_traffic_floor(tree) if context.counts_traffic else tree.exact_floor
        now = Totals(tree.exact_cost, tree.exact_setup, exact_traffic(tree), floor, len(tree.late))
        before = self._counted.get(tree, Totals())
        if now != before:
            self._counted[tree] = now
            self.totals = Totals(
                *[t + n - b for t, n, b in zip(self.totals, now, before, strict=True)]
            )
        self._follower.note(tree)

    def follow(self, changes: TopologyChanges) -> None:
        self._follower.follow(changes)
        self.version += bool(changes.links or changes.nodes)

    def _follow_relays(self, changed: list[Node]) -> None:
        if self._recheck_relays:
            self._recheck_relays = False
            for tree in self.trees.values():
                unhook_non_relays(tree, tree.vertices.values())
        # A revision may settle twice, and a relay that came and went is no change to the backbone.
        self._relays_followed.update(dict.fromkeys(changed))
        if self._relays_followed:
            self.version += 1
            self._follower.follow_relays(list(self._relays_followed))


def _limits(settings: Settings) -> tuple[object, ...]:
    return settings.max_delay, settings.trees_on_backbone, settings.duplex


def _most_moves(settings: Settings) -> float:
    return MoveBudget.of(settings).left
