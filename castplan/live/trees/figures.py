"""A tree's cost and link traffic, as running totals that follow its changes.

The link above a vertex carries the sources above it if somebody below listens, and the sources
below it if somebody above listens. With R for the rate of all sources, its traffic is therefore

    cost × ((R − sent) × (1 − silence) + sent × (1 − silence above))

`exact_use` sums what R multiplies, so a new rate costs no visit to the links. `exact_upstream` sums
the rest as if somebody above always listened, and `silence_above` finds where that is not so.
"""

import math
from itertools import accumulate
from operator import mul

from castplan.state.exact import to_exact
from castplan.state.tree import Tree, Vertex, below

_ONE = to_exact(1.0)


def update_core(tree: Tree, duplex: bool) -> None:
    """Bring `in_core` and `sent` up to date."""
    waiting, sources = tree.stale_core, tree.sources
    while waiting:
        vertex: Vertex | None = waiting.popitem()[0]
        while vertex and vertex not in waiting:
            in_core = vertex.node in sources
            sent = sources[vertex.node] if in_core else 0
            for child in vertex.children:
                if child.in_core:
                    in_core, sent = True, sent + child.sent if sent else child.sent
            if in_core == vertex.in_core and sent == vertex.sent:
                break
            if vertex.silence or duplex or in_core != vertex.in_core:
                tree.stale[vertex] = None
            vertex.in_core, vertex.sent = in_core, sent
            vertex = vertex.parent


def update_costs(tree: Tree, counts_traffic: bool, duplex: bool) -> None:
    """Bring `silence` and the running totals up to date. The core must be so already."""
    waiting = tree.stale
    if tree.intermittent and 2 * len(waiting) > len(tree.vertices):
        # Children go first, or each change of a chance would travel to the root by itself.
        waiting = tree.stale = {v: None for root in tree.roots for v in below(root)}
    while waiting:
        vertex = waiting.popitem()[0]
        silence = vertex.own_silence
        if silence:
            for child in vertex.children:
                silence *= child.silence
                if not silence:
                    break
        cost = floor = use = upstream = 0
        if parent := vertex.parent:
            link = vertex.link
            cost = use = to_exact(link.cost * (1 - silence))
            if silence and vertex.in_core:
                cost = to_exact(link.setup_cost + link.cost)
                upstream = vertex.sent * (to_exact(link.cost) - use)
            elif link.setup_cost:
                cost = to_exact(link.setup_cost + link.cost * (1 - silence))
            if vertex.in_core and vertex.node in tree.sources:
                floor = 0 if counts_traffic else to_exact(vertex.node.cheapest_link)
            elif vertex.is_terminal:
                floor = to_exact(vertex.node.cheapest_link * (1 - vertex.own_silence))
            if silence != vertex.silence and parent.own_silence:
                waiting[parent] = None
            if duplex:
                tree.mark_load(vertex)
        vertex.silence = silence
        if cost != vertex.exact_cost or use != vertex.exact_use:
            tree.exact_cost += cost - vertex.exact_cost
            tree.exact_use += use - vertex.exact_use
            vertex.exact_cost, vertex.exact_use = cost, use
        if floor != vertex.exact_floor:
            tree.exact_floor += floor - vertex.exact_floor
            vertex.exact_floor = floor
        if upstream != vertex.exact_upstream:
            tree.exact_upstream += upstream - vertex.exact_upstream
            vertex.exact_upstream = upstream


def exact_traffic(tree: Tree) -> int:
    roots, total = tree.linked_roots(), tree.exact_upstream
    if len(roots) == 1:
        total += roots[0].sent * tree.exact_use
    else:
        total += sum(root.sent * vertex.exact_use for root in roots for vertex in below(root))
    for vertex, silence in silence_above(tree).items():
        total -= vertex.sent * to_exact(vertex.link.cost * silence)
    return total // _ONE


def exact_traffic_floor(tree: Tree) -> int:
    """A subscriber node that is no source takes in all traffic, at best over its cheapest link."""
    return tree.exact_floor * min((root.sent for root in tree.linked_roots()), default=0) // _ONE


def silence_above(tree: Tree) -> dict[Vertex, float]:
    """In the core, the chance that nobody outside a vertex's subtree listens, where above 0."""
    found: dict[Vertex, float] = {}
    waiting = tree.linked_roots() if len(tree.sources) > 1 else []
    for vertex in waiting:
        outside = found.get(vertex, 1.0) * vertex.own_silence
        silences = [child.silence for child in vertex.children] if outside else []
        if silences and silences.count(0.0) < 2:
            after = list(accumulate(reversed(silences[1:]), mul, initial=1.0))
            for child in vertex.children:
                if (silence := outside * after.pop()) and child.in_core:
                    found[child] = silence
                    waiting.append(child)
                outside *= child.silence
    return found


def silence_of(vertices: list[Vertex]) -> float:
    """The chance that nobody listens at any of these."""
    return math.prod([vertex.own_silence for vertex in vertices])
