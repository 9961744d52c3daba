"""When each node may switch its entrance for a source: the ranks of RFC 6976.

A node may switch once packets reach it along the new tree, which is after every node above it on
that tree has switched. A node that a failure has cut off has nothing to lose, and switches at once.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping

from castplan.live.routes.entries import Route

HasLink = Callable[[str, str], bool]


def find_ranks(
    old: Mapping[str, Route], changes: Mapping[str, Route], has_link: HasLink
) -> dict[str, dict[str, int]]:
    """For one group: each node that switches, and its rank for each source. 0 is at once."""
    switching: dict[str, dict[str, None]] = defaultdict(dict)
    behind_lost_link: dict[str, dict[str, None]] = defaultdict(dict)
    for node, route in changes.items():
        for was in old.get(node, ()):
            if was.entrance is None:
                continue
            moves_off = True
            for entry in route:
                if entry.entrance == was.entrance:
                    moves_off = False
                else:
                    for source in set(was.sources).intersection(entry.sources):
                        switching[source][node] = None
            if moves_off and not has_link(was.entrance, node):
                for source in was.sources:
                    behind_lost_link[source][node] = None
    ranks: dict[str, dict[str, int]] = defaultdict(dict)
    for source, nodes in switching.items():
        receiving = nodes
        if lost := behind_lost_link.get(source):
            failures = _count_upstream(old, {}, source, nodes, lost)
            receiving = {node: None for node in nodes if not failures[node]}
        turns = _count_upstream(old, changes, source, receiving, receiving)
        for node in nodes:
            ranks[node][source] = turns[node] if node in receiving else 0
    return ranks


def _count_upstream(
    routes: Mapping[str, Route],
    changes: Mapping[str, Route],
    source: str,
    starts: Mapping[str, None],
    counted: Container[str],
) -> dict[str | None, int]:
    """For each of `starts`, how many `counted` nodes are on the way from the source to it."""
    counts: dict[str | None, int] = {None: 0}
    node: str | None
    for node in starts:
        path = []
        while node is not None and node not in counts:
            path.append(node)
            counts[node] = 0
            route, node = changes.get(node) or routes.get(node, ()), None
            for entry in route:
                if source in entry.sources:
                    node = entry.entrance
                    break
        count = counts[node]
        for below in reversed(path):
            count += below in counted
            counts[below] = count
    return counts
