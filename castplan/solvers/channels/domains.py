"""Virtual user domains (Ma, Cevher, Uyar, Fecko, Sucec and Samtani 2007).

Users are classed by similarity, and groups of users then merge while that lowers the cost, so
`group_cost` decides how many remain. Should that be more than `max_groups`, merging goes on. A
merge is priced as in the paper's worked example, which counts unwanted traffic once for each user.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.finishing import finish
from castplan.solvers.channels.lines import USERS, Folding
from castplan.solvers.channels.merging import merge
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution, Places
from castplan.solvers.method import MethodRefusedError

MOST_USERS = 30_000
CELLS_AT_A_TIME = 2_000_000
UNKNOWN_PROXIMITY = 0.5


def resource_constrained(
    problem: ChannelProblem, budget: Budget, rng: Generator
) -> ChannelSolution:
    """A group for each domain, and then merges between domains."""
    domains = classify(problem, budget)
    return finish(problem, _merged(problem, domains, problem.group_cost, budget))


def resource_rich(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """A group for each user, and then merges inside each domain."""
    domains = classify(problem, budget)
    groups = np.zeros(problem.user_count, np.int64)
    for domain in range(domains.max() + 1):
        users = np.flatnonzero(domains == domain)
        part = _only(problem, users)
        served_by = _merged(part, np.arange(len(users)), problem.group_cost, budget)
        groups[users] = users[served_by[part.starts[:-1]]]
    return finish(problem, _merged(problem, groups, -np.inf, budget))


def classify(problem: ChannelProblem, budget: Budget) -> Ints:
    """Each user's domain (Algorithm 1).

    The paper takes pairs by falling similarity and passes over those whose users both have a
    domain. So each user is placed by its own best pair, and no table of pairs is needed.
    """
    count = problem.user_count
    if count > MOST_USERS:
        raise MethodRefusedError(
            f"comparing all pairs of {count} users is too slow (at most {MOST_USERS})"
        )
    budget.spend(3 * count**2)
    wants = csr_array((np.ones(len(problem.wanted)), problem.wanted, problem.starts))
    sizes, proximity = np.diff(problem.starts), _proximity(problem.places)
    nearest = np.zeros(count, np.int64)
    for rows in _blocks(count, count):
        differing = sizes[rows, None] + sizes - 2 * (wants[rows] @ wants.T).toarray()
        similarity = proximity(rows) * (problem.flow_count - differing) / np.maximum(1, differing)
        similarity[differing == 0] = np.inf
        similarity[np.arange(len(rows)), rows] = -1
        nearest[rows] = similarity.argmax(axis=1)
    pairs = csr_array((np.ones(count), (np.arange(count), nearest)), shape=(count, count))
    return np.asarray(connected_components(pairs, directed=False)[1], np.int64)


def _proximity(places: Places | None) -> Callable[[Ints], Floats]:
    """The coefficient c between some users and all: 1 at one node, 0 for the two farthest apart.

    Distance is by position if all the users' nodes have one, and otherwise in hops.
    """
    if places is None or places.user_nodes.max() < 0:
        return lambda rows: np.ones((len(rows), 1))
    graph, unplaced = places.graph, places.user_nodes < 0
    nodes = np.where(unplaced, places.user_nodes.max(), places.user_nodes)
    shape = graph.node_count, graph.node_count
    links = csr_array((np.ones(graph.link_count), (graph.tails, graph.heads)), shape=shape)
    by_position = not np.isnan(places.positions[nodes]).any()
    sites, site_of = np.unique(nodes, return_inverse=True)

    def distances(origins: Ints) -> Floats:
        if by_position:
            return np.asarray(cdist(places.positions[origins], places.positions[sites]))
        return np.asarray(shortest_path(links, "D", False, unweighted=True, indices=origins))[
            :, sites
        ]

    farthest = 0.0
    for block in _blocks(len(sites), graph.node_count):
        apart = distances(sites[block])
        farthest = max(farthest, apart[np.isfinite(apart)].max())

    def proximity(rows: Ints) -> Floats:
        origins, origin_of = np.unique(nodes[rows], return_inverse=True)
        apart = np.vstack(
            [distances(origins[block]) for block in _blocks(len(origins), graph.node_count)]
        )
        near: Floats = np.maximum(0, 1 - apart / (farthest or 1))[origin_of][:, site_of]
        near[unplaced[rows]] = near[:, unplaced] = UNKNOWN_PROXIMITY
        return near

    return proximity


def _blocks(rows: int, width: int) -> list[Ints]:
    return np.array_split(np.arange(rows), min(rows, 1 + rows * width // CELLS_AT_A_TIME))


def _merged(problem: ChannelProblem, user_groups: Ints, worth: float, budget: Budget) -> Ints:
    folding = Folding(problem, unfolded=USERS)
    lines = folding.lines
    plan = lines.pinned(lines.group_count + user_groups[lines.owners(USERS) - lines.flow_count])
    return folding.unfold(merge(lines, plan, budget, lines.group_count, worth))


def _only(problem: ChannelProblem, users: Ints) -> ChannelProblem:
    """The problem of these users alone, with a group to spare for each."""
    wants = [problem.wanted[problem.starts[user] : problem.starts[user + 1]] for user in users]
    flows, wanted = np.unique(np.concatenate(wants), return_inverse=True)
    starts = np.cumsum([0, *map(len, wants)])
    part = replace(problem, rates=problem.rates[flows], starts=starts, wanted=wanted)
    return replace(part, max_groups=len(users), user_limits=None, pins=None, start=None)
