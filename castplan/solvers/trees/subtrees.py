"""Taking a subtree off a tree and hanging it back, under the real cost.

The `interest` of a node is −ln of the chance that nothing at or below it listens. Interests add up,
so a subtree is taken off by a subtraction, which a product of chances with a zero would not allow.
"""

import math
from typing import NamedTuple

import numpy as np

from castplan.solvers.arrays import Bools, Floats, Ints
from castplan.solvers.kernel import inner
from castplan.solvers.trees.cost import farthest
from castplan.solvers.trees.forest import Forest, cut, far_end, hang
from castplan.solvers.trees.group import ALWAYS
from castplan.solvers.trees.rooted import Wiring, across

CERTAIN = ALWAYS - 3
"""From this interest on, a chance to listen is 1 to the last bit."""
OUTSIDER, RECEIVER, SOURCE = 0, 1, 2
"""The bits of a node's role."""


class Tree(NamedTuple):
    """A tree being changed, rooted at a terminal."""

    wiring: Wiring
    forest: Forest
    root: int
    role: Ints
    interest: Floats
    sent: Floats
    """The rate of the sources at and below each node, or 0 if prices do not depend on it."""
    members: Ints
    """Room for `gather`."""


class Timing(NamedTuple):
    delay: Floats
    deadline: float
    """The latest of the receivers' deadlines; infinite if none has one."""
    deadlines: Floats
    earliest: Floats
    """For each node, a delay from the farthest source that no tree is below."""
    arrival: Floats
    on_time: Bools
    """The receivers that meet the deadline."""
    second: Floats
    via: Ints


@inner
def busy(interest: float) -> float:
    """The chance that somebody listens."""
    return 1.0 if interest > CERTAIN else -math.expm1(-max(interest, 0.0))


@inner
def gather(tree: Tree, top: int) -> int:
    """List the nodes at and below `top` in `members`, parents first. Returns their number."""
    forest, members = tree.forest, tree.members
    members[0], count, done = top, 1, 0
    while done < count:
        node = members[done]
        half, done = forest.first[node], done + 1
        while half >= 0:
            if half >> 1 != forest.up[node]:
                members[count] = far_end(tree.wiring, half)
                count += 1
            half = forest.following[half]
    return count


@inner
def add_upwards(tree: Tree, node: int, interest: float, sent: float) -> None:
    while node >= 0:
        tree.interest[node] += interest
        tree.sent[node] += sent
        node = tree.forest.parent[node]


@inner
def detach(tree: Tree, top: int, path: Ints) -> tuple[int, int]:
    """Cut the key path above `top` and write it into `path`. Returns its length and upper end."""
    forest, node, length = tree.forest, top, 0
    while length == 0 or (forest.degree[node] == 1 and tree.role[node] == OUTSIDER):
        path[length], node = forest.up[node], forest.parent[node]
        cut(tree.wiring, forest, path[length])
        length += 1
    add_upwards(tree, node, -tree.interest[top], -tree.sent[top])
    return length, node


@inner
def attach(tree: Tree, top: int, path: Ints) -> None:
    """Turn a detached subtree so that `top` is its root, and hang it from the end of `path`."""
    whole = node = top
    while tree.forest.parent[whole] >= 0:
        whole = tree.forest.parent[whole]
    interest, sent, interest_taken, sent_taken = tree.interest[whole], tree.sent[whole], 0.0, 0.0
    while node >= 0:
        tree.interest[node], interest_taken = interest - interest_taken, tree.interest[node]
        tree.sent[node], sent_taken = sent - sent_taken, tree.sent[node]
        node = tree.forest.parent[node]
    node = top
    for link in path:
        tree.interest[node], tree.sent[node] = interest, sent
        hang(tree.wiring, tree.forest, node, link)
        node = across(tree.wiring, link, node)
    add_upwards(tree, node, interest, sent)


@inner
def retime(tree: Tree, timing: Timing) -> tuple[int, int]:
    """Time the part that hangs from the root. Returns its late receivers and its size."""
    nodes, late = tree.members[: gather(tree, tree.root)], 0
    for node in nodes:
        timing.arrival[node] = 0.0 if tree.role[node] & SOURCE else -np.inf
    up = tree.forest.up
    farthest(tree.wiring, timing.delay, nodes, up, timing.arrival, timing.second, timing.via)
    for node in nodes:
        listens = tree.role[node] & RECEIVER != 0
        timing.on_time[node] = listens and timing.arrival[node] <= timing.deadlines[node]
        late += listens and not timing.on_time[node]
    return late, len(nodes)
