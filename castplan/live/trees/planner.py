"""Keeps every group's tree in step with its terminals, the topology and the backbone.

Changes gather during a batch. `settle` first makes the trees that they touch valid again, and then
spends the revision's budget on a rollout or, if there is none, on the live rules' improvements.
"""

from typing import NamedTuple

from castplan.live.layer import Proof, Score
from castplan.live.moves import MoveBudget
from castplan.live.trees.connect import unhook_non_relays
from castplan.live.trees.context import RepairContext
from castplan.live.trees.delay_repair import must_be_on_time
from castplan.live.trees.figures import exact_traffic, exact_traffic_floor
from castplan.live.trees.load import directed_load
from castplan.live.trees.repair import make_valid
from castplan.live.trees.rollout import TreeRollout
from castplan.live.trees.upkeep import Upkeep
from castplan.state.exact import to_float
from castplan.state.settings import Settings
from castplan.state.topology import Ends, Link, Node, Topology, TopologyChanges
from castplan.state.tree import Tree

_MOST_CHANGES = 32
"""Of each kind, for a tree in one revision. A bulk load is better left to a recomputation."""
_MOST_NEW_LINKS = 1024
"""How many of one revision's new links are offered to the trees, for the same reason."""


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
        self.totals = Totals()
        self._counted: dict[Tree, Totals] = {}
        self._upkeep = Upkeep(self.context, _MOST_CHANGES)
        self._in_pieces: dict[Tree, None] = {}
        self._with_late: dict[Tree, None] = {}
        self._dearer: dict[Tree, list[Node]] = {}
        self._new_links: dict[Tree, list[Ends]] = {}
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
            self._price_cheapest_links(list(context.topology.nodes.values()))
            for tree in self.trees.values():
                tree.stale.update(dict.fromkeys(tree.vertices.values()))
                self.touch(tree)
        if _limits(settings) != _limits(before):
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
        return changes

    def forget(self, name: str) -> None:
        """Call once a tree has lost all its terminals and has been mended."""
        if tree := self.trees.pop(name, None):
            self._counted.pop(tree, None)
            self.dirty.pop(tree, None)
            self._upkeep.forget(tree)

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
            repairs.weakened.extend(self._dearer.get(tree, ()))
            self._upkeep.note(tree, repairs, self._new_links.get(tree, ()))
            change_count += 1 + len(tree.changed)
        # The live rules wait for a rollout: they would undo steps that only pay once all are taken.
        if self.rollout and budget.left > 0 and self.rollout.advance():
            self.rollout = None
        if not self.rollout:
            self._upkeep.run(change_count)
        for tree in self.dirty:
            self.recount(tree)
        context.budget, context.joined = MoveBudget(), {}
        self._dearer, self._new_links = {}, {}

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
        for trees, belongs in (self._in_pieces, len(tree.roots) > 1), (self._with_late, tree.late):
            if belongs:
                trees[tree] = None
            else:
                trees.pop(tree, None)

    def follow(self, changes: TopologyChanges) -> None:
        """Cut what has lost its link, and note the trees that the changes may matter to."""
        context, touched = self.context, dict[Node, None]()
        new_links, retimed = list(changes.steadied), []
        for a, b, before, now in changes.links:
            touched[a] = touched[b] = None
            context.limited_links += _is_limited(now) - _is_limited(before)
            if now and not (before and is_no_better(now, before)):
                new_links.append((a, b))
            if not (before and now and before.delay == now.delay):
                retimed.append((a, b))
        for node in touched:
            self._follow_links_at(node)
        self._price_cheapest_links(list(touched))
        self._offer_links(new_links)
        for node in changes.nodes:
            self.dirty.update(dict.fromkeys(self.index.at(node)))
        if changes.components_changed:
            self.dirty.update(self._in_pieces)
        self.version += bool(changes.links or changes.nodes)
        if retimed:
            context.fastest.follow(retimed)
        if retimed or changes.steadied:
            self.dirty.update(dict.fromkeys(filter(self._may_be_faster, self._with_late)))

    def _follow_links_at(self, node: Node) -> None:
        for tree, vertex in self.index.at(node).items():
            if (upper := vertex.parent) and (link := node.links.get(upper.node)) is not vertex.link:
                before, loose = vertex.link, len(tree.loose)
                self.dirty[tree] = None
                tree.cut(vertex)
                if link:
                    tree.hang(vertex, upper)
                    del tree.loose[loose:]
                    if link.cost > before.cost or link.setup_cost > before.setup_cost:
                        self._dearer.setdefault(tree, []).append(node)

    def _price_cheapest_links(self, nodes: list[Node]) -> None:
        """Under `link_weight` a rate multiplies the price, so setup costs must stay out of it."""
        with_setup = not self.context.counts_traffic
        for node in nodes:
            prices = [link.cost + link.setup_cost * with_setup for link in node.links.values()]
            if (cheapest := min(prices, default=0.0)) != node.cheapest_link:
                node.cheapest_link = cheapest
                for tree, vertex in self.index.at(node).items():
                    tree.stale[vertex] = self.dirty[tree] = None

    def _offer_links(self, links: list[Ends]) -> None:
        damped = self.context.topology.damped
        for a, b in [link for link in links if link not in damped][:_MOST_NEW_LINKS]:
            for tree in {**self.index.at(a), **self.index.at(b)}:
                if tree.sources:
                    self._new_links.setdefault(tree, []).append((a, b))
                    self.dirty[tree] = None

    def _may_be_faster(self, tree: Tree) -> bool:
        if not must_be_on_time(self.context, tree):
            return True
        return self.context.fastest.may_have_rerouted(next(iter(tree.sources)), tree.late)

    def _follow_relays(self, changed: list[Node]) -> None:
        if self._recheck_relays:
            self._recheck_relays = False
            for tree in self.trees.values():
                unhook_non_relays(tree, tree.vertices.values())
        for node in changed:
            for tree, vertex in self.index.at(node).items():
                if unhook_non_relays(tree, [vertex]):
                    self.dirty[tree] = None
        if changed:
            self.version += 1
            self.context.fastest.reset(on_backbone=True)
            self.dirty.update(self._with_late)


def is_no_better(now: Link, before: Link) -> bool:
    return (
        now.cost >= before.cost
        and now.setup_cost >= before.setup_cost
        and (now.delay, now.capacity) == (before.delay, before.capacity)
    )


def _is_limited(link: Link | None) -> bool:
    return link is not None and link.capacity is not None


def _limits(settings: Settings) -> tuple[object, ...]:
    return settings.max_delay, settings.trees_on_backbone, settings.duplex


def _most_moves(settings: Settings) -> float:
    return MoveBudget.of(settings).left
