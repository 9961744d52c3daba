"""Virtual user domains (Ma, Cevher, Uyar, Fecko, Sucec and Samtani 2007).

Users are classed by similarity, and groups of users then merge while that lowers the cost, so
`group_cost` decides how many remain. Should that be more than `max_groups`, merging goes on. A
merge is priced as in the paper's worked example, which counts unwanted traffic once for each user.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist

from castplan.solvers.arrays import Floats, Ints
from castplan.solvers.budget import Budget
from castplan.solvers.channels.finishing import finish
from castplan.solvers.channels.lines import USERS, Folding
from castplan.solvers.channels.merging import UserClasses, merge
from castplan.solvers.channels.problem import ChannelProblem, ChannelSolution, Places
from castplan.solvers.method import MethodRefusedError
from castplan.solvers.tolerance import ROUNDING

MOST_USERS = 30_000
CELLS_AT_A_TIME = 2_000_000
UNKNOWN_PROXIMITY = 0.5


def resource_constrained(
    problem: ChannelProblem, budget: Budget, rng: Generator
) -> ChannelSolution:
    """A group for each domain, and then merges between domains."""
    domains = classify(problem, budget)
    return finish(problem, _merged(problem, domains, budget))


def resource_rich(problem: ChannelProblem, budget: Budget, rng: Generator) -> ChannelSolution:
    """A group for each user, and then merges inside each domain.

    The paper caps a user's unwanted traffic; here that is what its `max_rate` leaves. Only
    `max_groups` forces a merge beyond the cap and then, once none is left, across domains.
    """
    count = problem.user_count
    caps = np.full(count, np.inf) if problem.user_rates is None else problem.user_rates
    classes = UserClasses(classify(problem, budget), caps * (1 + ROUNDING))
    return finish(problem, _merged(problem, np.arange(count), budget, classes))


def classify(problem: ChannelProblem, budget: Budget) -> Ints:
    """Each user's domain (Algorithm 1).

    The paper takes pairs by falling similarity, and puts each into one domain, until every user has
    one. So domains are the components of the pairs that are more similar than the last user's best.
    """
    count = problem.user_count
    if count > MOST_USERS:
        raise MethodRefusedError(
            f"comparing all pairs of {count} users is too slow (at most {MOST_USERS})"
        )
    budget.spend(6 * count**2)
    wants = csr_array((np.ones(len(problem.wanted)), problem.wanted, problem.starts))
    sizes, proximity = np.diff(problem.starts), _proximity(problem.places)

    def similarities(rows: Ints) -> Floats:
        differing = sizes[rows, None] + sizes - 2 * (wants[rows] @ wants.T).toarray()
        similarity: Floats = (
            proximity(rows) * (problem.flow_count - differing) / np.maximum(1, differing)
        )
        similarity[differing == 0] = np.inf
        similarity[np.arange(len(rows)), rows] = -1
        return similarity

    nearest, last = np.zeros(count, np.int64), np.inf
    for rows in _blocks(count, count):
        similarity = similarities(rows)
        nearest[rows], last = similarity.argmax(axis=1), min(last, similarity.max(axis=1).min())
    domains = _joined(np.arange(count), np.arange(count), nearest)
    for rows in _blocks(count, count):
        places, others = np.nonzero(similarities(rows) > last)
        domains = _joined(domains, rows[places], others)
    return domains


def _joined(domains: Ints, users: Ints, others: Ints) -> Ints:
    """The domains once each of the pairs is in one."""
    shape = len(domains), len(domains)
    pairs = csr_array((np.ones(len(users)), (domains[users], domains[others])), shape=shape)
    return np.asarray(connected_components(pairs, directed=False)[1], np.int64)[domains]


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


def _merged(
    problem: ChannelProblem, user_groups: Ints, budget: Budget, classes: UserClasses | None = None
) -> Ints:
    folding = Folding(problem, unfolded=USERS)
    lines = folding.lines
    plan = lines.pinned(lines.group_count + user_groups[lines.owners(USERS) - lines.flow_count])
    return folding.unfold(merge(lines, plan, budget, lines.group_count, lines.group_cost, classes))
