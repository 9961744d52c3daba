"""Delay repair: give late receivers faster paths, changing as little as it can.

The core of a tree is the part that joins its sources. Given the core, every receiver that can be
on time can be so at once, along the fastest paths out of it. With one source that may forward, the
core is that node and the repair is exact; otherwise a few cores are tried.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.kernel import kernel
from castplan.solvers.trees.cost import late_count, tree_cost, worst_delays
from castplan.solvers.trees.group import Group
from castplan.solvers.trees.paths import paths_from, spread
from castplan.solvers.trees.rooted import Wiring, across, links_to_root, orient, prune

CORES_TRIED = 8
"""Also how many sources and receivers the centres of those cores are chosen by."""


class Fastest(NamedTuple):
    """By node: the fastest paths out of a core."""

    in_core: Bools
    arrival: Floats
    up: Ints


def repair_delays(group: Group, tree: Ints, budget: Budget) -> Ints:
    """A tree with as few late receivers as can be found; `tree` itself if none has fewer."""
    late = late_count(group, tree)
    if not late:
        return tree
    best, best_score = tree, (late, -np.inf)
    search_steps = 3_000 + 3 * len(group.problem.delay) + 6 * group.wiring.node_count
    for turn, trial in enumerate(_with_other_cores(group, tree)):
        budget.spend(search_steps * (3 + (turn == 1) * 2 * CORES_TRIED))
        trial = _speed_up(group, trial)
        score = (late_count(group, trial), tree_cost(group, trial))
        if score < best_score:
            best, best_score = trial, score
        if not score[0] or (turn and budget.exhausted):
            break
    return best


def _with_other_cores(group: Group, tree: Ints) -> Iterator[Ints]:
    """The tree itself, then trees of fastest paths from the most promising centres."""
    yield tree
    problem, wiring = group.problem, group.wiring
    if len(group.demand.sources) == 1 and not group.closed()[group.root]:
        return
    weights = group.steering(problem.delay)
    for centre in _centres(group, weights):
        star = links_to_root(wiring, paths_from(wiring, weights, centre)[1], group.terminals)
        yield prune(wiring, star, group.terminals)


def _centres(group: Group, weights: Floats) -> Ints:
    """Half of them near all sources, half of them near all terminals."""
    problem, demand = group.problem, group.demand
    spacing = -(-len(demand.receivers) // CORES_TRIED)
    reach = np.zeros(problem.graph.node_count)
    for source in demand.sources[:: -(-len(demand.sources) // CORES_TRIED)]:
        reach = np.maximum(reach, _delays_from(group, weights, source))
    missed = np.zeros(len(reach))
    for receiver, deadline in zip(
        demand.receivers[::spacing], group.deadlines[::spacing], strict=True
    ):
        missed += reach + _delays_from(group, weights, receiver) > deadline
    nodes = np.flatnonzero(np.isfinite(reach) & ~group.closed())
    by_reach = nodes[np.argsort(reach[nodes], kind="stable")]
    by_missed = by_reach[np.argsort(missed[by_reach], kind="stable")]
    ranked = np.column_stack([by_missed, by_reach])[:CORES_TRIED].ravel()
    return np.array(list(dict.fromkeys(ranked))[:CORES_TRIED], np.int64)


def _delays_from(group: Group, weights: Floats, node: int) -> Floats:
    """Delays to the forwarders, free of the toll that `steering` puts on the first link."""
    problem, wiring = group.problem, group.wiring
    own = wiring.links[wiring.starts[node] : wiring.starts[node + 1]]
    weights = weights.copy()
    weights[own] = np.where(np.isfinite(weights[own]), problem.delay[own], np.inf)
    return paths_from(wiring, weights, node)[0]


def _speed_up(group: Group, tree: Ints) -> Ints:
    problem, wiring, sources = group.problem, group.wiring, group.demand.sources
    order, up = orient(wiring, tree, group.root)
    delays = worst_delays(wiring, problem.delay, order, up, sources)
    core_links = links_to_root(wiring, up, sources)
    closed = group.closed()
    if closed[group.root] and not len(core_links):
        core_links = up[order[1:2]]
    core = orient(wiring, core_links, group.root)[0]
    weights = group.without_banned(problem.delay)
    fastest, fast_up, _ = spread(wiring, weights, core, delays[core], closed)
    deadlines = group.deadline_by_node()
    bounded = order[np.isfinite(deadlines[order])]
    _graft(
        wiring, problem.delay, up, Fastest(group.mask(core), fastest, fast_up), bounded, deadlines
    )
    return links_to_root(wiring, up, group.terminals)


@kernel
def _graft(
    wiring: Wiring, delay: Floats, up: Ints, paths: Fastest, receivers: Ints, deadlines: Floats
) -> None:
    """Move each late receiver onto the shortest end of its fastest path that is soon enough.

    Every node that gets a new parent is reached sooner than before, so no cycle can form.
    """
    in_core, fastest, fast_up = paths
    path = np.empty(len(up), np.int64)
    for whole_path in (False, True):  # Rounding can fool the first pass, never the second.
        for receiver in receivers:
            deadline = deadlines[receiver]
            if fastest[receiver] > deadline:
                continue
            node = receiver
            while not in_core[node]:
                if node == receiver or (0 <= up[node] != fast_up[node] and not whole_path):
                    top, length = node, 0
                    while not in_core[top] and up[top] >= 0 and length < len(up):
                        path[length] = up[top]
                        top, length = across(wiring, up[top], top), length + 1
                    arrival = fastest[top] if in_core[top] else np.inf
                    for place in range(length - 1, -1, -1):
                        arrival += delay[path[place]]
                    if arrival + (fastest[receiver] - fastest[node]) <= deadline:
                        break
                up[node] = fast_up[node]
                node = across(wiring, up[node], node)
