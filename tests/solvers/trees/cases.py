"""Seeded tree problems, and an oracle that shares no code with the solvers."""

import functools
import itertools
import math
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np

from castplan.solvers.budget import Budget
from castplan.solvers.graph import Graph
from castplan.solvers.trees.catalog import METHODS
from castplan.solvers.trees.problem import Demand, TreeProblem

FEATURES = ("activity", "sources", "delay", "capacity", "forwarders", "zeros")
LINK_FEATURES = ("traffic", "duplex", "own delays")


def run(problem, method="castplan", seconds=1.0, seed=0):
    return METHODS[method](problem, Budget(seconds), np.random.default_rng(seed))


def features_of(number):
    """Any 64 numbers in a row give every combination."""
    return [feature for bit, feature in enumerate(FEATURES) if number >> bit & 1]


def link_features_of(number):
    """Any 7 numbers in a row give every choice of at least one."""
    chosen = [name for bit, name in enumerate(LINK_FEATURES) if (1 + number % 7) >> bit & 1]
    return [*features_of(number), *chosen, *["capacity"] * ("duplex" in chosen)]


def solved_case(number, for_links=False):
    """A tiny problem and its optimum."""
    return _solved_case(number, for_links)


@functools.cache
def _solved_case(number, for_links):
    features = link_features_of(number) if for_links else features_of(number)
    shape = (7, 10, 4, 2) if "capacity" in features else (8, 13, 5, 1)
    problem = random_problem(number, features, *shape)
    return problem, optimum(problem)


def hypercube(dimension, **options):
    """SteinLib's hc instances: terminals at the even corners. They defeat reductions."""
    corners = range(2**dimension)
    links = [(c, c ^ 1 << axis) for c in corners for axis in range(dimension) if c >> axis & 1]
    even = [corner for corner in corners if corner.bit_count() % 2 == 0]
    return problem_of(links, [demand_of(even[:1], even[1:])], **options)


def lins_example():
    """Figure 1 of Lin, Cheng and Yeh, with nodes numbered from 0 and links A to E."""
    links, demand = [(0, 1), (1, 2), (2, 3), (1, 3), (0, 3)], demand_of([0], [2, 3], [0.7, 0.8])
    return problem_of(links, [demand], cost=[1, 2, 2, 2, 1], setup_cost=[1, 2, 2, 1, 2])


def demand_of(sources, receivers, activity=1.0, rate=1.0):
    chances = np.broadcast_to(np.asarray(activity, float), len(receivers)).copy()
    return Demand(np.array(sources, np.int64), np.array(receivers, np.int64), chances, rate)


def problem_of(links, demands, cost=1.0, setup_cost=0.0, delay=1.0, capacity=math.inf, **options):
    tails, heads = np.array(links, np.int64).T.copy()
    fields = (cost, setup_cost, delay, capacity)
    columns = [np.broadcast_to(np.asarray(f, float), len(tails)).copy() for f in fields]
    graph = Graph(int(max(tails.max(), heads.max())) + 1, tails, heads)
    return TreeProblem(graph, *columns, tuple(demands), **options)


def random_problem(seed, features=(), nodes=7, links=11, terminals=4, demands=1):
    rng = np.random.default_rng(seed)
    pairs = {(int(rng.integers(node)), node) for node in range(1, nodes)}
    while len(pairs) < links:
        pairs.add(tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())))
    pairs = sorted(pairs)
    least = 0 if "zeros" in features else 1
    most = 3 if "zeros" in features else 10
    options = {"cost": rng.integers(least, most, links), "delay": rng.integers(least, 5, links)}
    if "activity" in features:
        options["setup_cost"] = rng.integers(0, 3, links)
    if "delay" in features:
        options["max_delay"] = float(rng.integers(3, 3 + 3 * math.log(nodes)))
    if "capacity" in features:
        options["capacity"] = rng.choice([1, 2, 3, math.inf], links)
    if "forwarders" in features:
        options["forwarders"] = _forwarders(nx.Graph(pairs), rng)
    wanted = []
    for _ in range(demands):
        chosen = rng.choice(
            nodes, rng.integers(max(2, terminals - 2), terminals + 1), replace=False
        )
        sources = chosen[: rng.integers(2, 4) if "sources" in features else 1]
        receivers = chosen[rng.integers(2) :]
        activity = rng.choice([0.05, 0.3, 0.6, 1], len(receivers)) if "activity" in features else 1
        wanted.append(demand_of(sources, receivers, activity, float(rng.integers(least, 3))))
        if set(features) & set(LINK_FEATURES):
            shares = rng.choice([0, 1, 1, 6], len(sources)) + np.eye(len(sources))[-1]
            wanted[-1] = replace(wanted[-1], source_rates=wanted[-1].rate * shares / shares.sum())
        if "own delays" in features:
            wanted[-1] = replace(
                wanted[-1], max_delays=rng.choice([3, 6, math.inf], len(receivers))
            )
    options |= {"duplex": "duplex" in features, "counts_traffic": "traffic" in features}
    return problem_of(pairs, wanted, **options)


def _forwarders(graph, rng):
    relays = set(graph)
    for node in rng.permutation(len(graph))[: len(graph) // 2].tolist():
        if nx.is_connected_dominating_set(graph, relays - {node}):
            relays.remove(node)
    return np.isin(np.arange(len(graph)), list(relays))


def as_networkx(problem, links):
    graph = nx.Graph()
    for link in map(int, links):
        ends = int(problem.graph.tails[link]), int(problem.graph.heads[link])
        price = problem.cost[link] + problem.setup_cost[link]
        graph.add_edge(*ends, link=link, delay=problem.delay[link], weight=price)
    return graph


def is_valid(problem, demand, links):
    tree = as_networkx(problem, links)
    terminals = {*demand.sources.tolist(), *demand.receivers.tolist()}
    if not (terminals <= set(tree) and len(links) == len(tree) - 1 and nx.is_connected(tree)):
        return False
    return all(
        node in terminals if degree == 1 else problem.forwarders is None or problem.forwarders[node]
        for node, degree in tree.degree
    )


def late_receivers(problem, demand, graph):
    own = itertools.repeat(math.inf) if demand.max_delays is None else demand.max_delays
    bounds = dict(zip(demand.receivers.tolist(), own, strict=False))
    return {
        receiver
        for source in demand.sources.tolist()
        for receiver, delay in nx.shortest_path_length(graph, source, weight="delay").items()
        if receiver in bounds and delay > min(problem.max_delay, bounds[receiver]) + 1e-9
    }


def crossings(problem, demand, links):
    """For each source and link that its packets cross: link, whence, rate and chance of use."""
    tree, rates = as_networkx(problem, links), demand.source_rates
    for index, source in enumerate(demand.sources.tolist()):
        rate = demand.rate / len(demand.sources) if rates is None else rates[index]
        silence = dict(zip(demand.receivers.tolist(), 1 - demand.activity, strict=True))
        for near, far in reversed(list(nx.bfs_edges(tree, source))):
            if far in silence:
                yield tree[near][far]["link"], near, rate, 1 - silence[far]
                silence[near] = silence.get(near, 1.0) * silence[far]


def expected_cost(problem, demand, links):
    if problem.counts_traffic:
        traffic = [problem.cost[k] * r * p for k, _, r, p in crossings(problem, demand, links)]
        return problem.setup_cost[links].sum() + sum(traffic)
    tree, root = as_networkx(problem, links), int(demand.sources[0])
    idle = dict.fromkeys(tree, 1.0)
    idle.update(zip(demand.receivers.tolist(), 1 - demand.activity, strict=True))
    idle.update(dict.fromkeys(demand.sources.tolist(), 0.0))
    total = 0.0
    for parent, child in reversed(list(nx.bfs_edges(tree, root))):
        link = tree[parent][child]["link"]
        total += problem.setup_cost[link] + problem.cost[link] * (1 - idle[child])
        idle[parent] *= idle[child]
    return total


def loads_of(problem, demand, links):
    if not problem.duplex:
        return [((int(link), None), demand.rate) for link in links]
    return [((link, near), rate) for link, near, rate, _ in crossings(problem, demand, links)]


def overloaded_count(problem, loads_by_tree):
    loads = Counter()
    for way, rate in itertools.chain(*loads_by_tree):
        loads[way] += rate
    return len({k for (k, _), load in loads.items() if load > problem.capacity[k] * (1 + 1e-9)})


def checked_score(problem, trees):
    """(late, overloaded, cost) of a solution, after holding it to the contract."""
    late, cost = 0, 0.0
    for demand, links in zip(problem.demands, trees, strict=True):
        assert is_valid(problem, demand, links)
        missed = late_receivers(problem, demand, as_networkx(problem, links))
        if missed and len(demand.sources) == 1 and problem.forwarders is None:
            everything = as_networkx(problem, range(problem.graph.link_count))
            assert missed == late_receivers(problem, demand, everything)
        late, cost = late + len(missed), cost + expected_cost(problem, demand, links)
    loads = [loads_of(problem, *pair) for pair in zip(problem.demands, trees, strict=True)]
    return late, overloaded_count(problem, loads), cost


def all_trees(problem, demand):
    """Every valid tree, found by joining each terminal along every path that is free."""
    graph = as_networkx(problem, range(problem.graph.link_count))
    partial = [({int(demand.sources[0])}, [])]
    for terminal in (*demand.sources.tolist(), *demand.receivers.tolist()):
        partial = [
            (nodes | set(path), links + [graph[a][b]["link"] for a, b in nx.utils.pairwise(path)])
            for nodes, links in partial
            for path in _paths_into(graph, [terminal], nodes)
        ]
    return [links for _, links in partial if is_valid(problem, demand, links)]


def _paths_into(graph, path, nodes):
    if path[-1] in nodes:
        yield path
        return
    for node in graph[path[-1]]:
        if node not in path:
            yield from _paths_into(graph, [*path, node], nodes)


def optimum(problem):
    """The best (late, overloaded, cost), by exhaustive search."""
    choices = [
        [
            (
                len(late_receivers(problem, demand, as_networkx(problem, links))),
                expected_cost(problem, demand, links),
                loads_of(problem, demand, links),
            )
            for links in all_trees(problem, demand)
        ]
        for demand in problem.demands
    ]
    return min(
        (sum(late), overloaded_count(problem, loads), sum(cost))
        for late, cost, loads in (zip(*c, strict=True) for c in itertools.product(*choices))
    )
