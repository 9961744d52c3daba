import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from castplan.solvers.backbone.bounds import lower_bound
from castplan.solvers.backbone.problem import BackboneProblem
from castplan.solvers.backbone.roles import whole_region
from castplan.solvers.backbone.search import solve
from castplan.solvers.budget import Budget
from tests.solvers.backbone.graphs import (
    as_arrays,
    flags,
    grid,
    is_backbone,
    random_graph,
    random_roles,
    rank,
    run,
)


def used(graph, seconds):
    budget = Budget(seconds)
    solution = solve(BackboneProblem(as_arrays(graph)), budget, np.random.default_rng(0))
    return budget.used, solution


@pytest.mark.parametrize("seed", range(30))
def test_finds_the_optimum_and_bounds_it(seed):
    graph = random_graph(seed, 12 + seed)
    least = len(run("exact", graph)[0])
    relays, bound = run("castplan", graph, seconds=0.3)
    assert 0.7 * least <= bound <= least == len(relays)


@pytest.mark.parametrize("seed", range(40))
def test_uses_the_fewest_never_nodes_and_its_bound_holds_under_roles(seed):
    graph = random_graph(seed, 20)
    roles = random_roles(seed, graph)
    fewest_never, least = rank(run("exact", graph, **roles)[0], roles["never"])
    relays, bound = run("castplan", graph, **roles)
    assert rank(relays, roles["never"])[0] == fewest_never
    assert bound <= least <= len(relays) <= least + fewest_never


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0, 1], ids=["link ends alone", "neighbourhoods compared"])
def test_the_bound_holds_when_it_is_not_told_where_to_stop(seconds):
    for graph in filter(nx.is_connected, nx.graph_atlas_g()[3::9]):
        region, _ = whole_region(BackboneProblem(as_arrays(graph)))
        least = len(run("exact", graph)[0])
        assert 1 <= lower_bound(region, least + 1, Budget(seconds)) <= least


@pytest.mark.parametrize(
    "graph", [nx.cycle_graph(3000), nx.balanced_tree(3, 6), nx.wheel_graph(900)]
)
def test_stops_on_proof(graph):
    seconds, solution = used(graph, 100)
    assert solution.bound == solution.relays.sum()
    assert seconds < 0.02


def test_gives_up_soon_on_a_tiny_input_and_keeps_to_its_budget_on_a_larger_one():
    seconds, solution = used(grid(4, 4), 100)
    assert solution.bound < solution.relays.sum() == 7
    assert seconds < 0.02
    assert 0.2 <= used(grid(14, 14), 0.2)[0] < 0.22


def test_keeps_an_equally_good_start_and_betters_a_worse_one_component_by_component():
    graph = nx.disjoint_union(nx.cycle_graph(6), nx.wheel_graph(7))
    for gap in range(5):
        ring = set(range(6)) - {gap, gap + 1}
        assert run("castplan", graph, start=ring | {7, 8, 9, 10})[0] == ring | {6}


def test_is_never_worse_than_its_start_even_with_no_time():
    graph = nx.random_geometric_graph(150, 0.17, seed=4)
    good, _ = run("castplan", graph)
    assert len(good) < len(run("castplan", graph, seconds=0)[0])
    assert run("castplan", graph, seconds=0, start=good)[0] == good


@pytest.mark.parametrize("start", [[], [0], [1, 4], range(6)])
def test_any_start_gives_a_valid_answer(start):
    assert len(run("castplan", nx.cycle_graph(6), start=start)[0]) == 4


def test_a_start_gives_way_to_new_roles():
    relays, _ = run("castplan", nx.cycle_graph(6), start=[0, 1, 2, 3], always=[5], never=[1, 2])
    assert relays == {0, 3, 4, 5}


@pytest.mark.parametrize("seed", range(4))
def test_joins_always_nodes_by_the_fewest_others(seed):
    graph = grid(6, 7)
    always = np.random.default_rng(seed).permutation(len(graph))[:14].tolist()
    found, least = (run(method, graph, 0.1, always=always)[0] for method in ("castplan", "exact"))
    assert len(found) == len(least)


def test_the_same_seed_gives_the_same_backbone():
    first, again, other = (run("castplan", grid(9, 9), 0.02, seed) for seed in (1, 1, 2))
    assert first == again != other


def test_a_large_radio_network_is_improved_window_by_window():
    graph = nx.random_geometric_graph(3000, 0.036, seed=1)
    roles = {"always": range(0, 3000, 300), "never": range(1, 3000, 10)}
    greedy, _ = run("castplan", graph, seconds=0, **roles)
    relays, bound = run("castplan", graph, seconds=0.5, **roles)
    assert bound <= len(relays) < 0.93 * len(greedy)
    assert rank(relays, roles["never"]) <= rank(greedy, roles["never"])


@pytest.mark.parametrize("seed", range(10))
def test_a_choice_is_valid_in_a_window_exactly_if_it_is_in_the_whole_graph(seed):
    graph, rng = (
        nx.connected_watts_strogatz_graph(16, 4, 0.3, seed=seed),
        np.random.default_rng(seed),
    )
    relays, inside = flags(graph, run("removal", graph)[0]), rng.permutation(16)[:6]
    region, _ = whole_region(BackboneProblem(as_arrays(graph)))
    window, chosen = region.window(relays, inside)
    small = nx.empty_graph(window.node_count)
    small.add_edges_from(zip(*window.links_from(np.arange(window.node_count)), strict=True))
    for choice in np.ndindex((2,) * 6):
        relays[inside] = chosen[:6] = choice
        in_window = nx.is_connected(small) and is_backbone(small, set(np.flatnonzero(chosen)))
        assert in_window == is_backbone(graph, set(np.flatnonzero(relays)))


def test_warm_up_compiles_every_kernel_in_the_one_signature_that_real_input_uses():
    script = """
import sys, numba
from castplan.solvers.backbone.search import warm_up
from tests.solvers.backbone.graphs import grid, run

def signatures():
    modules = [m for name, m in sys.modules.items() if name.startswith("castplan.")]
    kernels = [k for m in modules for k in vars(m).values() if numba.extending.is_jitted(k)]
    return {k.__name__: len(k.signatures) for k in kernels}

warm_up()
before = signatures()
run("castplan", grid(30, 30), 0.2, always=[5], never=range(300, 500), start=range(900))
assert signatures() == before, (before, signatures())
"""
    subprocess.run([sys.executable, "-c", script], check=True)
