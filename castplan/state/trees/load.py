"""What the trees put on each link that has a capacity."""

import math

from castplan.state.exact import to_exact
from castplan.state.topology import Ends, Node
from castplan.state.trees.tree import Tree, Vertex, lower_end

_TOLERANCE = 1 + 1e-9


def trees_on(a: Node, b: Node) -> list[tuple[Tree, Vertex]]:
    """The trees that use a link, each with its vertex at the lower end."""
    return [
        (tree, lower)
        for tree, vertex in a.vertices.items()
        if (lower := lower_end(vertex, b.vertices.get(tree)))
    ]


def load(a: Node, b: Node) -> float:
    return math.fsum(tree.rate for tree, _ in trees_on(a, b))


def has_room(tree: Tree, a: Node, b: Node) -> bool:
    capacity = a.links[b].capacity
    if capacity is None or not tree.rate:
        return True
    others = sum(other.rate for other, _ in trees_on(a, b) if other is not tree)
    return others + tree.rate <= capacity * _TOLERANCE


class LinkLoads:
    def __init__(self) -> None:
        self.changed: dict[Ends, None] = {}
        self.overloaded: dict[Ends, int] = {}
        """Each overloaded link and its excess, as an exact number."""
        self.exact_excess = 0

    def update(self) -> list[Ends]:
        """Returns the changed links that are overloaded."""
        changed, self.changed = self.changed, {}
        for a, b in changed:
            self.exact_excess -= self.overloaded.pop((a, b), 0)
            link = a.links.get(b)
            if (
                link
                and link.capacity is not None
                and (rate := load(a, b)) > link.capacity * _TOLERANCE
            ):
                self.overloaded[a, b] = to_exact(rate - link.capacity)
                self.exact_excess += self.overloaded[a, b]
        return [link for link in changed if link in self.overloaded]
