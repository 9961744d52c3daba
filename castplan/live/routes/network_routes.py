"""The published routes of all of a network's groups."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import islice

from castplan.live.routes.entries import from_record
from castplan.live.routes.group_routes import GroupRoutes
from castplan.live.routes.transition import Transition
from castplan.state.records import RouteValue
from castplan.state.topology import Ends, Node, Topology
from castplan.state.tree import Tree

_MOST_OTHER_LOST_LINKS = 256
"""More than a large router has. A smaller radio range can lose too many links for one record."""


class NetworkRoutes:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._groups: dict[str, GroupRoutes] = defaultdict(GroupRoutes)
        self._follows_trees = False
        self._lost_links: set[tuple[str, str]] = set()

    def load(self, records: Mapping[str, RouteValue]) -> None:
        """Take the stored records, by `<group>/<node>`, as the published ones."""
        for name, record in records.items():
            group, node = name.split("/", 1)
            self._groups[group].at[node] = from_record(record)

    def follow(
        self, trees: Iterable[Tree], changes: Mapping[Tree, list[Node]], transition: Transition
    ) -> None:
        """Add the changes of routes to `transition`."""
        if self._follows_trees:
            for tree, nodes in changes.items():
                self._follow_tree(tree, [*nodes, *tree.changed_receivers], transition)
        else:
            self._follows_trees, published = True, dict.fromkeys(self._groups)
            for tree in trees:
                published.pop(tree.name, None)
                self._follow_tree(tree, None, transition)
            for name in published:
                transition.route_losses |= self._drop(name)

    def take_lost_links(self, all_lost: Iterable[Ends]) -> list[tuple[str, str]]:
        """Those that routes have just left, and others, which paced followers may still use."""
        lost, self._lost_links = self._lost_links, set()
        lost.update((a.name, b.name) for a, b in islice(all_lost, _MOST_OTHER_LOST_LINKS))
        return sorted(lost)

    def clear(self, transition: Transition) -> None:
        """With `routes` off, every route goes."""
        self._follows_trees = False
        for name in list(self._groups):
            transition.route_losses |= self._drop(name)

    def _follow_tree(
        self, tree: Tree, touched: Collection[Node] | None, transition: Transition
    ) -> None:
        """With None for `touched`, anything may have changed."""
        routes = self._groups[tree.name]
        changes = routes.changes(tree, tree.vertices if touched is None else touched)
        if touched is None:
            in_tree = {node.name for node in tree.vertices}
            changes |= {name: () for name in routes.at if name not in in_tree}
        if changes:
            transition.change_routes(tree.name, routes.at, changes, self._has_link)
            routes.update(changes)
        if not routes.at:
            del self._groups[tree.name]

    def _drop(self, group: str) -> dict[str, None]:
        return {f"route/{group}/{node}": None for node in self._groups.pop(group).at}

    def _has_link(self, a: str, b: str) -> bool:
        nodes = self._topology.nodes
        if a in nodes and nodes.get(b) in nodes[a].links:
            return True
        self._lost_links.add((min(a, b), max(a, b)))
        return False
