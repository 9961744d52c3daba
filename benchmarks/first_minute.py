"""How long a first answer takes with nothing compiled, beside `castplan --help`.

`python -m benchmarks.first_minute` runs it alone.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.papers.experiment import Table

FIRST = str(Path(__file__).parents[1] / "examples/first.jsonl")
SOLVE = """
import castplan, networkx as nx
castplan.solve(
    {"quotes": {"rate": 40, "source": 0}, "trades": {"rate": 10, "source": 0}, "news": 1},
    {"desk": {"flows": ["quotes", "trades", "news"], "node": 25}, "risk": ["trades"]},
    nx.karate_club_graph(),
    max_groups=2,
)
"""
BACKEND = """
import networkx as nx
graph = nx.les_miserables_graph()
nx.approximation.steiner_tree(graph, list(graph)[::5], backend="castplan")
nx.connected_dominating_set(graph, backend="castplan")
"""
RUNS = {
    "`castplan --help`": ("-m", "castplan", "--help"),
    "`castplan solve examples/first.jsonl`": ("-m", "castplan", "solve", FIRST),
    "`castplan replay examples/first.jsonl`": ("-m", "castplan", "replay", FIRST),
    "`castplan.solve`, 3 flows on 34 nodes": ("-c", SOLVE),
    "Both networkx functions, 77 nodes": ("-c", BACKEND),
}


def measure(quick: bool = False) -> Iterator[Table]:
    repeats = range(1 if quick else 5)
    seconds = {name: median(_cold(run) for _ in repeats) for name, run in RUNS.items()}
    baseline = next(iter(seconds.values()))
    rows = [(name, f"{each:.2f}", f"{each / baseline:.1f}") for name, each in seconds.items()]
    yield Table("With nothing compiled", ("Run", "Seconds", "÷ `--help`"), rows)


def _cold(arguments: tuple[str, ...]) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - began


if __name__ == "__main__":
    for table in measure():
        print(table.markdown())
