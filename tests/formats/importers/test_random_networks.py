import random

import networkx as nx
import pytest

from tests.formats.importers.imported import imported
from tests.formats.importers.writers import WRITERS

NAMES = [
    "007",
    "7",
    "1e3",
    "no",
    "Zürich",
    "New York",
    "a,b",
    "R&D",
    "sw-1",
    "10.0.0.1",
    "東京",
    "it's",
]
WEIGHTS = [0, 1, 3, 1200, 1.234, 0.5, 5e-05, 2.5e-07, 1e17]


def random_network(rng):
    graph = rng.choice([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])()
    graph.add_nodes_from(rng.sample(NAMES, rng.randint(3, len(NAMES))))
    for _ in range(rng.randint(1, 15)):
        graph.add_edge(*rng.choices(list(graph), k=2), weight=float(rng.choice(WEIGHTS)))
    return graph


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
def test_what_a_library_wrote_is_read_back(writer):
    write, flags = WRITERS[writer]
    for seed in range(8):
        graph = random_network(random.Random(seed))
        heaviest_first = sorted(graph.edges(data="weight"), key=lambda edge: -edge[2])
        cheapest = {tuple(sorted((a, b))): {"cost": w} for a, b, w in heaviest_first if a != b}
        result = imported(write(graph), *flags)
        assert (set(result.nodes), result.links) == (set(graph), cheapest), seed
