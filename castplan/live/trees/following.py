"""Finds the trees that a change of the topology or of the backbone matters to."""

from itertools import islice

from castplan.live.trees.connect import unhook_non_relays
from castplan.live.trees.context import RepairContext
from castplan.live.trees.delay_repair import must_be_on_time
from castplan.state.topology import Ends, Link, Node, TopologyChanges, ends
from castplan.state.tree import Tree

_MOST_NEW_LINKS = 1024
"""How many of one revision's new links are offered to the trees. More are a bulk load."""


class TopologyFollower:
    def __init__(self, context: RepairContext) -> None:
        self._context = context
        self.dearer: dict[Tree, list[Node]] = {}
        """The nodes whose link to their parent costs more than it did."""
        self.new_links: dict[Tree, list[Ends]] = {}
        """The new or better links that touch each tree."""
        self.may_be_faster: dict[Tree, None] = {}
        """The trees whose optional delay repair has new paths to try."""
        self._in_pieces: dict[Tree, None] = {}
        self._with_late: dict[Tree, None] = {}

    def follow(self, changes: TopologyChanges) -> None:
        """Cut what has lost its link, and note the trees that the changes may matter to."""
        context, touched = self._context, dict[Node, None]()
        new_links, retimed = list(changes.steadied), []
        for a, b, before, now in changes.links:
            touched[a] = touched[b] = None
            if now and now.capacity is not None:
                context.limited_links += 1
            if before and before.capacity is not None:
                context.limited_links -= 1
                context.loads.judge(ends(a, b), context.settings.duplex)
            if now and not (before and is_no_better(now, before)):
                new_links.append((a, b))
            if not (before and now and before.delay == now.delay):
                retimed.append((a, b))
        for node in touched:
            self._follow_links_at(node)
        self.price_cheapest_links(list(touched))
        self._offer_links(new_links)
        for node in changes.nodes:
            self._context.dirty.update(dict.fromkeys(self._context.index.at(node)))
        if changes.components_changed:
            self._context.dirty.update(self._in_pieces)
        if retimed:
            context.fastest.follow(retimed)
        if retimed or changes.steadied:
            self._note_faster_paths()

    def _follow_links_at(self, node: Node) -> None:
        for tree, vertex in self._context.index.at(node).items():
            if (upper := vertex.parent) and (link := node.links.get(upper.node)) is not vertex.link:
                before, loose = vertex.link, len(tree.loose)
                self._context.dirty[tree] = None
                tree.cut(vertex)
                if link:
                    tree.hang(vertex, upper)
                    del tree.loose[loose:]
                    if link.cost > before.cost or link.setup_cost > before.setup_cost:
                        self.dearer.setdefault(tree, []).append(node)

    def price_cheapest_links(self, nodes: list[Node]) -> None:
        """Under `link_weight` a rate multiplies the price, so setup costs must stay out of it."""
        with_setup = not self._context.counts_traffic
        for node in nodes:
            prices = [link.cost + link.setup_cost * with_setup for link in node.links.values()]
            if (cheapest := min(prices, default=0.0)) != node.cheapest_link:
                node.cheapest_link = cheapest
                for tree, vertex in self._context.index.at(node).items():
                    tree.stale[vertex] = self._context.dirty[tree] = None

    def _offer_links(self, links: list[Ends]) -> None:
        damped = self._context.topology.damped
        for a, b in islice((link for link in links if link not in damped), _MOST_NEW_LINKS):
            for tree in {**self._context.index.at(a), **self._context.index.at(b)}:
                if tree.sources:
                    self.new_links.setdefault(tree, []).append((a, b))
                    self._context.dirty[tree] = None

    def _note_faster_paths(self) -> None:
        context = self._context
        for tree in self._with_late:
            if not must_be_on_time(context, tree):
                self.may_be_faster[tree] = None
            elif context.fastest.may_have_rerouted(next(iter(tree.sources)), tree.late):
                context.dirty[tree] = None

    def follow_relays(self, changed: list[Node]) -> None:
        """Cut the links of nodes that may no longer forward."""
        context = self._context
        for node in changed:
            for tree, vertex in context.index.at(node).items():
                if unhook_non_relays(tree, [vertex]):
                    context.dirty[tree] = None
        context.fastest.reset(on_backbone=True)
        self._note_faster_paths()

    def note(self, tree: Tree) -> None:
        """Remember whether a mended tree waits for components to merge, or for faster paths."""
        for trees, belongs in (self._in_pieces, len(tree.roots) > 1), (self._with_late, tree.late):
            if belongs:
                trees[tree] = None
            else:
                trees.pop(tree, None)


def is_no_better(now: Link, before: Link) -> bool:
    return (
        now.cost >= before.cost
        and now.setup_cost >= before.setup_cost
        and (now.delay, now.capacity) == (before.delay, before.capacity)
    )
