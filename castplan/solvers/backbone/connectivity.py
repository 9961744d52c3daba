"""Connectivity of the subgraph that some nodes induce. Nothing here changes the graph.

Where a kernel takes `ends`, node `v` is next to `neighbours[starts[v] : ends[v]]`, which lets a
search pass lists that hold relays alone.
"""

from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Ints
from castplan.solvers.kernel import inner, kernel


class Exploration(NamedTuple):
    order: Ints
    """The nodes reached, piece by piece, each piece in breadth-first order."""
    hops: Ints
    """For each entry of `order`, its distance from the first node of its piece."""


class Frontiers(NamedTuple):
    """Scratch space for `splits`, which leaves `frontier_of` as it found it."""

    frontier_of: Ints
    queue: Ints
    merged_into: Ints
    pending: Ints

    @classmethod
    def over(cls, node_count: int) -> "Frontiers":
        return cls(*np.full((len(cls._fields), node_count), -1))


class DepthFirst(NamedTuple):
    """Scratch space for `mark_cuts`, and its answer."""

    is_cut: Bools
    entered: Ints
    lowest: Ints
    parent: Ints
    next_link: Ints

    @classmethod
    def over(cls, node_count: int) -> "DepthFirst":
        return cls(np.zeros(node_count, np.bool_), *np.zeros((4, node_count), np.int64))


def explore(
    starts: Ints, neighbours: Ints, members: Bools, roots: Ints, most: int | None = None
) -> Exploration:
    """Walk the members from each root that no earlier walk reached, up to `most` nodes in all."""
    order, hops = np.empty((2, min(most or len(members), len(members))), np.int64)
    count = _breadth_first(starts, neighbours, members.copy(), roots, order, hops)
    return Exploration(order[:count], hops[:count])


def cut_nodes(starts: Ints, neighbours: Ints, members: Bools) -> Bools:
    """The members without which their piece falls apart."""
    depth_first = DepthFirst.over(len(members))
    _mark_all_cuts(starts, neighbours, members, np.flatnonzero(members), depth_first)
    return depth_first.is_cut


@kernel
def is_cut_node(
    starts: Ints, neighbours: Ints, members: Bools, node: int, frontiers: Frontiers
) -> tuple[bool, int]:
    return splits(starts, starts[1:], neighbours, members, node, frontiers)


@kernel
def _mark_all_cuts(
    starts: Ints, neighbours: Ints, members: Bools, listed: Ints, depth_first: DepthFirst
) -> None:
    mark_cuts(starts, starts[1:], neighbours, members, listed, depth_first)


@kernel
def _breadth_first(
    starts: Ints, neighbours: Ints, waiting: Bools, roots: Ints, order: Ints, hops: Ints
) -> int:
    queued = visited = 0
    for root in roots:
        if waiting[root] and queued < len(order):
            waiting[root], order[queued], hops[queued] = False, root, 0
            queued += 1
        while visited < queued < len(order):
            for link in range(starts[order[visited]], starts[order[visited] + 1]):
                other = neighbours[link]
                if waiting[other] and queued < len(order):
                    waiting[other], order[queued], hops[queued] = False, other, hops[visited] + 1
                    queued += 1
            visited += 1
    return queued


@inner
def mark_cuts(
    starts: Ints,
    ends: Ints,
    neighbours: Ints,
    members: Bools,
    listed: Ints,
    depth_first: DepthFirst,
) -> None:
    """Hopcroft and Tarjan's depth-first search over the members, which `listed` enumerates."""
    is_cut, entered, lowest, parent, next_link = depth_first
    for node in listed:
        is_cut[node], entered[node], next_link[node] = False, 0, starts[node]
    clock = 0
    for root in listed:
        if entered[root]:
            continue
        clock += 1
        entered[root] = lowest[root] = clock
        node, branches = root, 0
        while node != root or next_link[root] < ends[root]:
            if next_link[node] == ends[node]:
                child, node = node, parent[node]
                lowest[node] = min(lowest[node], lowest[child])
                is_cut[node] |= lowest[child] >= entered[node]
                branches += node == root
                continue
            other = neighbours[next_link[node]]
            next_link[node] += 1
            if members[other] and entered[other]:
                lowest[node] = min(lowest[node], entered[other])
            elif members[other]:
                clock += 1
                entered[other] = lowest[other] = clock
                parent[other], node = node, other
        is_cut[root] = branches > 1


@inner
def _representative(merged_into: Ints, frontier: int) -> int:
    while merged_into[frontier] != frontier:
        merged_into[frontier] = merged_into[merged_into[frontier]]
        frontier = merged_into[frontier]
    return frontier


@inner
def splits(
    starts: Ints, ends: Ints, neighbours: Ints, members: Bools, node: int, frontiers: Frontiers
) -> tuple[bool, int]:
    """Whether the members next to `node` fall apart without it, and how many were visited.

    One frontier grows from each of them until all have met or one runs out, so the work follows the
    shortest detour or the smallest piece, not the size of the graph.
    """
    frontier_of, queue, merged_into, pending = frontiers
    queued = 0
    for link in range(starts[node], ends[node]):
        other = neighbours[link]
        if members[other]:
            frontier_of[other] = merged_into[queued] = queued
            pending[queued], queue[queued] = 1, other
            queued += 1
    apart, visited = queued, 0
    while apart > 1:
        current = queue[visited]
        visited += 1
        frontier = _representative(merged_into, frontier_of[current])
        for link in range(starts[current], ends[current]):
            other = neighbours[link]
            if other == node or not members[other]:
                continue
            if frontier_of[other] < 0:
                frontier_of[other], queue[queued] = frontier, other
                pending[frontier] += 1
                queued += 1
                continue
            met = _representative(merged_into, frontier_of[other])
            if met != frontier:
                merged_into[met] = frontier
                pending[frontier] += pending[met]
                apart -= 1
        pending[frontier] -= 1
        if pending[frontier] == 0:
            break
    for place in range(queued):
        frontier_of[queue[place]] = -1
    return apart > 1, visited
