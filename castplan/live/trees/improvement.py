"""Decides where in a tree to look for a cheaper shape: near each change, and elsewhere in turn."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from castplan.live.trees.backlog import Backlog
from castplan.live.trees.context import RepairContext
from castplan.live.trees.exchange import is_key, try_above, try_link
from castplan.live.trees.hubs import try_hubs_around
from castplan.state.topology import Ends, Node
from castplan.state.tree import Tree

_MOST_WAITING = 512
"""The exchanges that a tree keeps for later, while the brakes hold them back."""
_CHANGES_PER_REVIEW = 3
"""A change can open a better way far from it, so this many pay for one exchange elsewhere."""


class Exchange(NamedTuple):
    attempt: Callable[..., None]
    nodes: tuple[Node, ...]


class TreeImprovement:
    """One tree's exchanges that are still to be tried."""

    def __init__(self, context: RepairContext, tree: Tree) -> None:
        self._context, self._tree = context, tree
        self.backlog: Backlog[Exchange] = Backlog(context, _MOST_WAITING)
        self._to_review: list[Node] = []
        self._unreviewed_changes = 0

    def note(self, joined: Sequence[Node], weakened: Sequence[Node], links: Sequence[Ends]) -> None:
        """Nodes on new paths, nodes whose path has lost a reason or costs more, and new links."""
        self._unreviewed_changes += len(joined) + len(weakened)
        self.backlog.add(
            [
                *[Exchange(try_hubs_around, (node,)) for node in joined],
                *[Exchange(try_link, link) for link in links],
                *[Exchange(try_above, (node,)) for node in weakened],
            ]
        )

    def run(self) -> None:
        context, tree = self._context, self._tree
        reviews, self._unreviewed_changes = divmod(self._unreviewed_changes, _CHANGES_PER_REVIEW)
        if reviews and not self._to_review:
            self._to_review = _worth_reviewing(tree)
        count = min(reviews, len(self._to_review))
        self.backlog.add([Exchange(try_above, (self._to_review.pop(),)) for _ in range(count)])
        if context.needs_checking(tree):
            context.update(tree)
        self.backlog.work(lambda exchange: exchange.attempt(context, tree, *exchange.nodes))


def _worth_reviewing(tree: Tree) -> list[Node]:
    """Forks, and key paths of several links. Single links between terminals hardly ever gain."""
    return [
        node
        for node, vertex in tree.vertices.items()
        if not vertex.is_terminal
        and vertex.parent
        and (len(vertex.children) > 1 or is_key(vertex.parent))
    ]
