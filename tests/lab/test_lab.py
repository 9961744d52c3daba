"""A short run of the lab, and its arithmetic."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from lab import __main__ as entry
from lab.tally import Failure, count_arrivals
from tests.agent.namespace import skip_without_namespaces


@pytest.mark.slow
def test_a_short_run_loses_nothing():
    skip_without_namespaces()
    # The pace leaves a busy machine ten times what it needs to apply a step.
    flags = "--routers=4", "--flows=3", "--changes=4", "--failures=1", "--pace=0.5"
    done = subprocess.run(
        [sys.executable, "-m", "lab", *flags],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(r"^Lost to failed links +[1-9]", done.stdout, re.M)
    assert re.search(r"^r\d > r\d +([1-9]\S*) +\1$", done.stdout, re.M)


def test_it_says_what_it_needs(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(entry, "find_program", lambda name: name != "nft")
    assert entry.missing() == "these packages: nftables"
    monkeypatch.setattr(entry, "find_program", lambda name: name)
    assert entry.missing().startswith("root")


def test_only_wanted_packets_count_and_a_failure_excuses_only_its_own_time():
    sent = [f"f {number} {number}.0" for number in range(10)]
    received = [f"A {sent[number]}" for number in (1, 3, 3, 6, 7)] + [f"B {sent[7]}"]
    failure = Failure(began=3.5, reported=3.75, ended=6.5)
    arrivals = count_arrivals({"f": sent}, {"u": received}, {("u", "f"): [(0, 9)]}, 1, [failure])
    assert (arrivals.wanted, arrivals.lost, arrivals.doubled) == (8, 2, 1)
    assert (arrivals.lost_to_failures, arrivals.repair_seconds) == (2, {failure: 2.25})
