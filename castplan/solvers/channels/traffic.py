"""What a plan puts on the links of the spanning tree, in plain numpy."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.channels.cost import distinct_pairs
from castplan.solvers.channels.problem import ChannelProblem, Links

Number = TypeVar("Number", bound=np.generic)

_LEAST_SILENCE = 1e-12
"""Stands for a chance of 0 that a user is not listening, which has no logarithm."""


class Traffic(NamedTuple):
    total: float
    loads: Floats
    """What counts against each link's capacity."""


def sums_below(parents: Ints, values: NDArray[Number]) -> NDArray[Number]:
    """Add each node's row to all its ancestors', in place."""
    for node, parent in reversed(list(enumerate(parents.tolist()))[1:]):
        values[parent] += values[node]
    return values


def link_traffic(problem: ChannelProblem, links: Links, served_by: Ints) -> Traffic:
    labels, groups = np.unique(served_by, return_inverse=True)
    shape, roots = (len(links.parents), len(labels)), component_roots(links.parents)
    users, joined = distinct_pairs(problem.wanted_by, groups)
    users, joined = users[links.user_nodes[users] >= 0], joined[links.user_nodes[users] >= 0]
    flows, carriers = distinct_pairs(problem.wanted, groups)
    firsts = np.searchsorted(flows, links.source_flows)
    copies = np.searchsorted(flows, links.source_flows, "right") - firsts
    sources = np.repeat(np.arange(len(copies)), copies)
    fed = carriers[
        firsts[sources] + np.arange(len(sources)) - (np.cumsum(copies) - copies)[sources]
    ]

    def below_and_above(
        nodes: Ints, columns: Ints, amounts: Floats | float
    ) -> tuple[Floats, Floats]:
        below = np.zeros(shape)
        np.add.at(below, (nodes, columns), amounts)
        sums_below(links.parents, below)
        return below, below[roots] - below

    user_nodes, source_nodes = links.user_nodes[users], links.source_nodes[sources]
    silence = np.log(np.maximum(_LEAST_SILENCE, 1 - links.activities[users]))
    silent_below, silent_above = below_and_above(user_nodes, joined, silence)
    sent_below, sent_above = below_and_above(source_nodes, fed, links.source_rates[sources])
    crossing = -sent_above * np.expm1(silent_below) - sent_below * np.expm1(silent_above)
    down, up = silent_below < 0, silent_above < 0
    if links.duplex:
        loads = np.maximum((sent_above * down).sum(axis=1), (sent_below * up).sum(axis=1))
    else:
        source_below, source_above = (count > 0 for count in below_and_above(source_nodes, fed, 1))
        used = (down | source_below) & (up | source_above) & (source_below | source_above)
        loads = (used * np.bincount(carriers, problem.rates[flows])).sum(axis=1)
    return Traffic(float((crossing.sum(axis=1) * links.costs).sum()), loads)


def least_traffic(problem: ChannelProblem, links: Links) -> float:
    """No plan has less, on any trees: a flow enters each node where it is wanted by some link."""
    placed = links.user_nodes[problem.wanted_by] >= 0
    users, count = problem.wanted_by[placed], len(links.parents)
    keys, entries = np.unique(
        problem.wanted[placed] * count + links.user_nodes[users], return_inverse=True
    )
    if not len(keys):
        return 0.0
    listening = np.zeros(len(keys))
    np.maximum.at(listening, entries, links.activities[users])
    flows, nodes = np.divmod(keys, count)
    entering, roots = listening * links.cheapest[nodes], component_roots(links.parents)
    components, numbers = np.unique(flows * count + roots[nodes], return_inverse=True)
    sources = links.source_flows * count
    reached = _look_up(
        components, np.bincount(numbers, entering), sources + roots[links.source_nodes]
    )
    own = _look_up(keys, entering, sources + links.source_nodes)
    return float(np.sum(links.source_rates * np.maximum(0, reached - own)))


def component_roots(parents: Ints) -> Ints:
    """Nodes are numbered depth first, so a node's root is the last one before it."""
    return np.maximum.accumulate(np.where(parents == 0, np.arange(len(parents)), 0))


def _look_up(keys: Ints, values: Floats | Ints, wanted: Ints) -> Floats:
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[found] == wanted, values[found], 0.0)
