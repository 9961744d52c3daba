import math
import os
import re
import subprocess
import sys
from itertools import chain, combinations

import networkx as nx
import pytest
from networkx.algorithms.approximation import steiner_tree

pytestmark = pytest.mark.filterwarnings("error")


def subsets(items):
    return chain.from_iterable(combinations(items, size) for size in range(len(items) + 1))


def weighted_graph(seed):
    graph = nx.connected_watts_strogatz_graph(10, 4, 0.5, seed=seed)
    for a, b in graph.edges:
        graph[a][b]["km"] = (a * 7 + b * 13 + seed) % 9
    return nx.relabel_nodes(graph, {0: "0", 1: (1, 1)})


@pytest.mark.parametrize("seed", range(5))
def test_the_steiner_tree_is_the_lightest(seed):
    graph = weighted_graph(seed)
    terminals, others = list(graph)[::3], list(graph)[1::3] + list(graph)[2::3]
    tree = steiner_tree(graph, iter(terminals), weight="km", backend="castplan")
    spans = (graph.subgraph([*terminals, *extra]) for extra in subsets(others))
    trees = (nx.minimum_spanning_tree(span, "km") for span in spans if nx.is_connected(span))
    assert nx.is_tree(tree)
    assert set(terminals) <= set(tree)
    assert tree.size("km") == min(each.size("km") for each in trees)


@pytest.mark.parametrize("seed", range(5))
def test_the_connected_dominating_set_is_the_smallest(seed):
    graph = weighted_graph(seed)
    found = nx.connected_dominating_set(graph, backend="castplan", time_limit=1, seed=seed)
    valid = (s for s in subsets(graph) if s and nx.is_connected_dominating_set(graph, s))
    assert nx.is_connected_dominating_set(graph, found)
    assert len(found) == len(next(valid))


def test_a_second_call_sees_changed_weights_and_gives_no_warning():
    graph = nx.cycle_graph(3)
    assert list(steiner_tree(graph, [0, 1], backend="castplan").edges) == [(0, 1)]
    graph[0][1]["weight"] = math.inf
    assert steiner_tree(graph, [0, 1], backend="castplan").size() == 2


def test_loops_parallel_edges_and_other_components_do_no_harm():
    graph = nx.MultiGraph([(0, 0), (0, 1, {"weight": 3}), (0, 1), (5, 6)])
    assert list(steiner_tree(graph, [1, 0, 1], backend="castplan").edges) == [(0, 1, 1)]
    assert len(nx.connected_dominating_set(graph.subgraph([0, 1]), backend="castplan")) == 1


@pytest.mark.parametrize(
    ("weight", "terminals", "error", "message"),
    [
        (1, [0, 9], nx.NodeNotFound, "Terminal 9"),
        (1, [0, 2], nx.NetworkXNoPath, "0 and 2"),
        (-1, [0, 1], ValueError, r"edge \(0, 1\): weight"),
        (math.nan, [0, 1], ValueError, r"edge \(0, 1\): weight"),
        (None, [0, 1], ValueError, r"edge \(0, 1\): weight"),
    ],
)
def test_bad_input_is_named(weight, terminals, error, message):
    graph = nx.Graph([(0, 1, {"weight": weight}), (2, 3)])
    with pytest.raises(error, match=message):
        steiner_tree(graph, terminals, backend="castplan")


def test_importing_networkx_loads_only_the_description():
    script = "import sys, networkx; print(*sorted(m for m in sys.modules if 'castplan' in m))"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert loaded == ["castplan", "castplan.library", "castplan.library.networkx_info"]


@pytest.mark.slow
def test_networkx_own_tests_pass_unless_they_demand_networkx_own_answer(tmp_path):
    script = (
        "import sys, networkx, pytest; networkx.config.backends.castplan.time_limit = 0.05;"
        "sys.exit(pytest.main(sys.argv[1:]))"
    )
    modules = "approximation.tests.test_steinertree", "tests.test_dominating"
    done = subprocess.run(
        [sys.executable, "-c", script, "-q", "-p", "no:cacheprovider", "--pyargs"]
        + [f"networkx.algorithms.{module}" for module in modules],
        env=os.environ | {"NETWORKX_TEST_BACKEND": "castplan", "NETWORKX_FALLBACK_TO_NX": "1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    failed = set(re.findall(r"^FAILED \S*::(\w+)", done.stdout, re.MULTILINE))
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) >= 30, done.stdout
    # The first wants networkx's choice among equal trees, and the second 7 nodes where 4 will do.
    assert failed <= {"test_steiner_tree", "test_docstring_example_connected_dominating_set"}


def test_the_trees_of_that_networkx_test_weigh_no_more():
    from networkx.algorithms.approximation.tests.test_steinertree import TestSteinerTree as Cases

    Cases.setup_class()
    for name in "G1", "G2", "G3":
        case = getattr(Cases, name), getattr(Cases, f"{name}_term_nodes")
        ours = steiner_tree(*case, backend="castplan")
        assert ours.size("weight") <= steiner_tree(*case).size("weight")
