"""With nothing compiled, small inputs are answered at once, and exactly as they are later."""

import os
import subprocess
import sys
from itertools import count

import networkx as nx
import numpy as np
import pytest

from castplan.solvers import first_run
from castplan.solvers.backbone.catalog import METHODS
from castplan.solvers.backbone.problem import BackboneProblem
from castplan.solvers.budget import Budget, Stopwatch
from castplan.solvers.compiling import ensure_compiled
from castplan.solvers.kernel import interpreted
from tests.commands.in_process import output
from tests.driving import Driver, random_events
from tests.solvers.backbone.graphs import as_arrays

FIRST = os.path.join(os.path.dirname(__file__), "../../examples/first.jsonl")


@pytest.fixture(autouse=True)
def _compiled():
    ensure_compiled()


def records_after_recomputing(seed):
    driver, events = Driver(), list(random_events(seed, 160, limits=seed % 2 == 1))
    for first in range(0, len(events), 80):
        driver.send(*events[first : first + 80])
        for name in driver.engine.networks:
            driver.recompute(name, seconds=0.004)
    return driver.records


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_interpreted_kernels_publish_the_same_records(seed):
    calls = count()
    with interpreted(calls.__next__):
        records = records_after_recomputing(seed)
    assert next(calls) > 0
    assert records == records_after_recomputing(seed)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["solve", "replay", "caches"])
def test_a_first_command_on_a_small_file_compiles_nothing(command, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "castplan", command, FIRST],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == output(command, FIRST)
    assert "compiling" not in done.stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


class FinishedCompilers:
    def __init__(self):
        self.asked = []

    def start(self, solver):
        self.asked.append("start")

    def is_running(self, solver):
        return False

    def wait_for(self, solver):
        self.asked.append("wait")


@pytest.mark.parametrize(("side", "asked"), [(3, []), (8, ["start", "wait"]), (80, ["wait"])])
def test_the_answer_is_the_same_whoever_wins_the_race(side, asked, monkeypatch):
    def solve():
        budget = Budget(0.01)
        solution = METHODS["castplan"](problem, budget, np.random.default_rng(1))
        return solution.relays.tolist(), solution.bound, round(budget.used, 12)

    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    problem, compilers = BackboneProblem(as_arrays(grid)), FinishedCompilers()
    expected = solve()
    monkeypatch.setattr(first_run, "is_compiled", lambda _: False)
    monkeypatch.setattr(first_run, "compilers", compilers)
    monkeypatch.setattr(first_run, "CALLS_BEFORE_COMPILING", 20_000)
    monkeypatch.setattr(first_run, "_race", first_run._Race)
    assert solve() == expected
    assert compilers.asked == asked


def test_a_pause_costs_no_budget_that_shares_the_stopwatch():
    now = [0.0]
    clock = Stopwatch(lambda: now[0])
    whole, other = Budget(10, clock), Budget(10, clock)
    now[0] += 1
    with whole.share(0.5).paused():
        now[0] += 60
        assert whole.remaining == 9
    now[0] += 2
    assert whole.used == other.used == 3
