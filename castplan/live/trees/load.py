"""What the trees put on each link that has a capacity."""

from castplan.state.exact import to_exact
from castplan.state.topology import Ends, Node
from castplan.state.tree import Tree, TreeIndex

_TOLERANCE = 1 + 1e-9


def has_room(tree: Tree, a: Node, b: Node) -> bool:
    capacity = a.links[b].capacity
    if capacity is None or not tree.rate:
        return True
    others = sum(other.rate for other, _ in tree.index.on_link(a, b) if other is not tree)
    return others + tree.rate <= capacity * _TOLERANCE


class LinkLoads:
    def __init__(self, index: TreeIndex) -> None:
        self._index = index
        self.overloaded: dict[Ends, int] = {}
        """Each overloaded link and its excess, as an exact number."""
        self.exact_excess = 0

    def update(self) -> list[Ends]:
        """Returns the changed links that are overloaded."""
        changed, self._index.changed_links = self._index.changed_links, {}
        for a, b in changed:
            self.exact_excess -= self.overloaded.pop((a, b), 0)
            link = a.links.get(b)
            if (
                link
                and link.capacity is not None
                and (rate := self._index.load(a, b)) > link.capacity * _TOLERANCE
            ):
                self.overloaded[a, b] = to_exact(rate - link.capacity)
                self.exact_excess += self.overloaded[a, b]
        return [link for link in changed if link in self.overloaded]
