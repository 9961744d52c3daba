"""Keeps every group's tree in step with its terminals, the topology and the backbone.

Changes gather during a batch, and `settle` mends the trees that they touch: prune, reconnect,
meet the delay bound, exchange paths nearby, relieve overloaded links.
"""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from castplan.live.layer import Proof, Score
from castplan.live.moves import MoveBudget
from castplan.live.trees import exchange
from castplan.live.trees.catalog import TREE_RULES
from castplan.live.trees.connect import connect
from castplan.live.trees.context import RepairContext
from castplan.live.trees.delay_repair import DelayRepair
from castplan.live.trees.rollout import TreeRollout
from castplan.state.exact import to_float
from castplan.state.settings import Settings
from castplan.state.topology import Ends, Link, Node, Topology, TopologyChanges
from castplan.state.tree import Tree, Vertex

_RETRIES = 4
_MOST_LOOKS = 32
"""Of each kind, for a tree in one revision. A bulk load is better left to a recomputation."""


class Totals(NamedTuple):
    exact_cost: int = 0
    exact_floor: int = 0
    late: int = 0


class TreePlanner:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.trees: dict[str, Tree] = {}
        self.context = RepairContext(settings, topology)
        self.index = self.context.index
        self.dirty: dict[Tree, None] = {}
        """The trees that may have changed in this revision."""
        self.version = 0
        self.proof = Proof()
        self.rollout: TreeRollout | None = None
        self.totals = Totals()
        self._counted: dict[Tree, Totals] = {}
        self._delay_repair = DelayRepair(self.context)
        self._in_pieces: dict[Tree, None] = {}
        self._with_late: dict[Tree, None] = {}
        self._dearer: dict[Tree, list[Vertex]] = {}
        self._new_links: dict[Tree, list[Ends]] = {}
        self._recheck_relays = False

    @property
    def score(self) -> Score:
        broken = self.totals.late, len(self.context.loads.overloaded)
        return Score(broken, to_float(self.totals.exact_cost))

    @property
    def bound(self) -> float:
        """Without a proof: every terminal but the root needs at least its cheapest link."""
        proven = self.proof.bound if self.proof.version == self.version else 0.0
        return min(self.score.cost, max(to_float(self.totals.exact_floor), proven))

    def configure(self, settings: Settings) -> None:
        before, self.context.settings = self.context.settings, settings
        self.rollout = None
        if (settings.max_delay, settings.trees_on_backbone) == (
            before.max_delay,
            before.trees_on_backbone,
        ):
            return
        self._delay_repair.forget_paths()
        self._recheck_relays = settings.trees_on_backbone
        for tree in self.trees.values():
            tree.needs_full_timing, tree.late, tree.rest = True, {}, 0
            self.touch(tree)

    def touch(self, tree: Tree) -> None:
        self.dirty[tree] = None
        self.version += 1

    def tree(self, name: str) -> Tree:
        tree = self.trees.get(name)
        if tree is None:
            tree = self.trees[name] = Tree(name, self.index)
        return tree

    def set_group(self, name: str, rate: float, sources: dict[Node, None]) -> None:
        tree = self.tree(name)
        if rate != tree.rate:
            tree.rate = rate
            self.index.changed_links.update(tree.capped)
        if sources != tree.sources:
            tree.set_sources(sources)
            self.touch(tree)

    def take_changes(self) -> dict[Tree, list[Node]]:
        """The trees that may have changed in this revision, and the nodes at which."""
        changes = {tree: list(tree.changed) for tree in self.dirty}
        for tree in self.dirty:
            tree.changed = {}
        self.dirty = {}
        return changes

    def forget(self, name: str) -> None:
        """Call once a tree has lost all its terminals and has been mended."""
        if tree := self.trees.pop(name, None):
            self._counted.pop(tree, None)

    def settle(
        self, changes: TopologyChanges, relay_changes: list[Node], budget: MoveBudget
    ) -> None:
        self.follow(changes)
        if self.context.settings.trees_on_backbone:
            self._follow_relays(relay_changes)
        for tree in self.dirty:
            self.mend(tree)
        if self.rollout and self.rollout.advance():
            self.rollout = None
        self._relieve_links(retry=bool(self.dirty or changes.links or self.index.changed_links))
        self._dearer, self._new_links = {}, {}

    def follow(self, changes: TopologyChanges) -> None:
        touched: dict[Node, None] = {}
        for a, b, before, now in changes.links:
            touched[a] = touched[b] = None
            if any(link and link.capacity is not None for link in (before, now)):
                self.index.changed_links[a, b] = None
            if self.index.at(a) or self.index.at(b):
                self._follow_link(a, b, before, now)
        for node in touched:
            cheapest = min((link.setup_cost + link.cost for link in node.links.values()), default=0)
            if cheapest != node.cheapest_link:
                node.cheapest_link = cheapest
                for tree, vertex in self.index.at(node).items():
                    tree.stale[vertex] = self.dirty[tree] = None
        for node in changes.nodes:
            self.dirty.update(dict.fromkeys(self.index.at(node)))
        if changes.components_changed:
            self.dirty.update(self._in_pieces)
        if changes.links or changes.nodes:
            self._paths_changed()

    def mend(self, tree: Tree) -> None:
        """Make a tree valid, and improve it near what changed."""
        context = self.context
        loose = tree.prune()
        added = []
        if tree.sources or len(tree.roots) < len(tree.vertices):
            added = connect(tree, context.topology, context.settings.trees_on_backbone)
        if context.settings.max_delay is not None or tree.part_time:
            context.update(tree)
        if tree.late:
            self._delay_repair.mend(tree)
        if TREE_RULES[context.settings.tree_rule].rearranges and not self.rollout:
            self._improve(tree, added, loose)
        self.recount(tree)

    def recount(self, tree: Tree) -> None:
        self.context.update(tree)
        self.dirty[tree] = None
        now = Totals(tree.exact_cost, tree.exact_floor, len(tree.late))
        before = self._counted.get(tree, Totals())
        self._counted[tree] = now
        self.totals = Totals(*(t + n - b for t, n, b in zip(self.totals, now, before, strict=True)))
        for trees, belongs in (self._in_pieces, len(tree.roots) > 1), (self._with_late, tree.late):
            if belongs:
                trees[tree] = None
            else:
                trees.pop(tree, None)

    def unhook_non_relays(self, tree: Tree, vertices: Iterable[Vertex]) -> None:
        for vertex in vertices:
            if not vertex.node.is_relay and len(vertex.children) + bool(vertex.parent) > 1:
                for lower in [vertex, *vertex.children]:
                    tree.cut(lower)
                self.dirty[tree] = None

    def _follow_link(self, a: Node, b: Node, before: Link | None, now: Link | None) -> None:
        for tree, lower in self.index.on_link(a, b):
            self.dirty[tree] = None
            upper = lower.parent
            tree.cut(lower)
            if now and upper:
                tree.hang(lower, upper)
                self._dearer.setdefault(tree, []).append(lower)
        if now and not (before and _no_better(now, before)):
            for tree in {**self.index.at(a), **self.index.at(b)}:
                links = self._new_links.setdefault(tree, [])
                if len(links) < _MOST_LOOKS:
                    links.append((a, b))
                    self.dirty[tree] = None

    def _follow_relays(self, changed: list[Node]) -> None:
        if self._recheck_relays:
            self._recheck_relays = False
            for tree in self.trees.values():
                self.unhook_non_relays(tree, tree.vertices.values())
        for node in changed:
            for tree, vertex in self.index.at(node).items():
                self.unhook_non_relays(tree, [vertex])
        if changed:
            self._paths_changed()

    def _paths_changed(self) -> None:
        self.version += 1
        self._delay_repair.forget_paths()
        self.dirty.update(self._with_late)

    def _improve(self, tree: Tree, added: list[Node], loose: list[Vertex]) -> None:
        context, added = self.context, added[:_MOST_LOOKS]
        for node in added:
            exchange.try_around(context, tree, node)
        for a, b in self._new_links.pop(tree, ()):
            exchange.try_link(context, tree, a, b)
        suspects = [vertex for vertex in dict.fromkeys(loose) if not vertex.is_terminal][
            :_MOST_LOOKS
        ]
        suspects += self._dearer.pop(tree, ())
        for vertex in suspects + exchange.next_on_tour(tree, changes=len(added) + len(suspects)):
            exchange.try_again(context, tree, vertex)

    def _relieve_links(self, retry: bool) -> None:
        context, loads = self.context, self.context.loads
        links = {**context.newly_overloaded, **dict.fromkeys(loads.update())}
        # Room may have appeared anywhere, so links that stayed overloaded get a turn as well.
        links.update(dict.fromkeys(islice(loads.overloaded, _RETRIES if retry else 0)))
        for link in links:
            if link in loads.overloaded:
                for tree, lower in sorted(self.index.on_link(*link), key=_heaviest_first):
                    if link in loads.overloaded and tree.rate:
                        exchange.replace_key_path(context, tree, lower, relief=True)
                        self.recount(tree)
            if link in loads.overloaded:
                loads.overloaded[link] = loads.overloaded.pop(link)
        context.newly_overloaded = {}


def _heaviest_first(use: tuple[Tree, Vertex]) -> float:
    return -use[0].rate


def _no_better(now: Link, before: Link) -> bool:
    return (
        now.cost >= before.cost
        and now.setup_cost >= before.setup_cost
        and (now.delay, now.capacity) == (before.delay, before.capacity)
    )
