import networkx as nx
import numpy as np
import pytest

from castplan.solvers import deadline
from castplan.solvers.backbone.catalog import METHODS
from castplan.solvers.backbone.distributed import Simulation
from castplan.solvers.budget import Budget
from castplan.solvers.method import MethodRefusedError
from tests.solvers.backbone.graphs import (
    as_arrays,
    grid,
    is_backbone,
    least_by_enumeration,
    random_graph,
    random_roles,
    rank,
    run,
)

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize(
    ("graph", "size"),
    [
        (nx.empty_graph(0), 0),
        (nx.empty_graph(3), 3),
        (nx.path_graph(2), 1),
        (nx.path_graph(7), 5),
        (nx.cycle_graph(9), 7),
        (nx.complete_graph(6), 1),
        (nx.star_graph(5), 1),
        (nx.disjoint_union_all([nx.path_graph(4), nx.empty_graph(1), nx.complete_graph(3)]), 4),
    ],
)
def test_graphs_with_an_evident_answer(method, graph, size):
    relays, bound = run(method, graph)
    assert bound <= len(relays) == size


@every_method
def test_valid_under_any_roles_and_free_of_never_nodes_where_possible(method):
    for seed in range(40):
        graph = random_graph(seed, 16)
        roles = random_roles(seed, graph)
        relays, _ = run(method, graph, seconds=0, **roles)
        for component in nx.connected_components(graph):
            if is_backbone(graph.subgraph(component), component - set(roles["never"])):
                assert not relays & component & set(roles["never"])


@pytest.mark.parametrize("seed", range(40))
def test_exact_agrees_with_enumeration(seed):
    graph = random_graph(seed, 9)
    roles = random_roles(seed, graph) if seed >= 16 else {}
    relays, bound = run("exact", graph, **roles)
    assert rank(relays, roles.get("never", ())) == least_by_enumeration(graph, **roles)
    assert bound == len(relays)


def test_exact_refuses_a_large_component_but_not_many_small_ones():
    with pytest.raises(MethodRefusedError, match="up to 60 nodes, not 64"):
        run("exact", grid(8, 8))
    assert len(run("exact", nx.disjoint_union_all([nx.cycle_graph(5)] * 20))[0]) == 60


@pytest.mark.parametrize("method", ["removal", "distributed", "exact"])
def test_a_method_that_runs_out_of_time_says_so(method, monkeypatch):
    monkeypatch.setattr(deadline, "LEAST_SECONDS", 0)
    with pytest.raises(MethodRefusedError, match="time limit"):
        run(method, grid(6, 6), seconds=0)


def algorithm_19(graph):
    relays, fixed = graph.copy(), set()
    while undecided := set(relays) - fixed:
        node = min(undecided, key=lambda v: (relays.degree[v], v))
        around = list(relays[node])
        if not around or node in set(nx.articulation_points(relays)):
            fixed.add(node)
            continue
        relays.remove_node(node)
        if not fixed & set(around):
            most = max(relays.degree[v] for v in around)
            # Ties go by the order of the arrays: higher neighbours first, each side ascending.
            fixed.add(min((v < node, v) for v in around if relays.degree[v] == most)[1])
    return fixed


@pytest.mark.parametrize("seed", range(10))
def test_removal_takes_the_steps_of_algorithm_19(seed):
    graph = random_graph(seed, 40)
    assert run("removal", graph)[0] == algorithm_19(graph)


def simulate(graph, **options):
    simulation = Simulation(as_arrays(graph), Budget(1), **options)
    simulation.run()
    return simulation


def test_messages_on_a_path_of_three():
    # 0 leaves and names 1, which is fixed and tells 2 to try; 2 leaves and hands back.
    assert simulate(nx.path_graph(3)).sent == {
        "DISCONNECTED": 2,
        "ASK-DEGREE": 2,
        "DEGREE": 2,
        "SET-DOMINATOR": 2,
        "NEWDOM": 1,
        "TRY-DISCONNECT": 1,
    }


@pytest.mark.parametrize("seed", range(6))
def test_each_station_decides_once_and_messages_stay_within_the_proven_order(seed):
    graph = random_graph(seed, 60)
    sent = simulate(graph).sent
    assert sent["TRY-DISCONNECT"] < len(graph)
    assert sent["ASK-DEGREE"] == sent["DEGREE"]
    assert sent["NEWDOM"] + sent["DISCONNECTED"] <= 2 * graph.size()
    assert 0 < sent["PROBE"] <= 2 * len(graph) * graph.size()


@pytest.mark.parametrize(("time_to_live", "size"), [(7, 10), (8, 8)])
def test_a_detour_beyond_the_time_to_live_does_not_count(time_to_live, size):
    relays = simulate(nx.cycle_graph(10), time_to_live=time_to_live).relays
    assert np.count_nonzero(relays) == size
