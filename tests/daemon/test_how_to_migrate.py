"""Runs the page's own commands against a real daemon, and follows every revision."""

import csv
import json
import re
import shlex
import subprocess
from contextlib import ExitStack
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.daemon.operating import moves_of_revisions
from tests.daemon.processes import DaemonProcess
from tests.test_docs import ENVIRONMENT, ROOT

PAGE = (ROOT / "docs/how-to-migrate.md").read_text()


def addresses(path, column):
    return {row[column]: row["address"] for row in csv.DictReader(path.read_text().splitlines())}


def records_until(revision, stream):
    for line in stream:
        if line.startswith(b"data: "):
            yield (record := json.loads(line.removeprefix(b"data: ")))
            if "/summary/" in record["key"] and record["value"]["revision"] == revision:
                return


@pytest.mark.slow
def test_the_migration_keeps_to_its_budget_and_the_return_gives_the_first_addresses(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    quick = {"CASTPLAN_RECOMPUTE_TIME_LIMIT": "0.5", "CASTPLAN_ROLLOUT_INTERVAL": "0"}
    environment = {k: v for k, v in ENVIRONMENT.items() if not k.startswith("CASTPLAN_")}
    with ExitStack() as stack:
        for command in re.findall(r"^\$ (.*)", PAGE, re.MULTILINE):
            if command.startswith("castplan run"):
                _, _, flag, folder = shlex.split(command)
                daemon = DaemonProcess(tmp_path, flag, tmp_path / folder, env=quick)
                environment["CASTPLAN_URL"] = stack.enter_context(daemon).wait_ready().url
                continue
            command += " --time-limit 1" * command.startswith("castplan report")
            subprocess.run(command, shell=True, cwd=tmp_path, env=environment, check=True)
            if command.startswith("castplan save"):
                route = f"{daemon.url}/v1/networks/default/changes"
                stream = stack.enter_context(build_opener(ProxyHandler({})).open(route, None, 120))
        records = list(records_until(daemon.summary()["revision"], stream))

    moves = moves_of_revisions(records)
    assert max(moves) <= int(re.search(r"max_moves=(\d+)", PAGE)[1]) < sum(moves) / 20
    costs = [record["value"]["channel_cost"] for record in records if "/summary/" in record["key"]]
    assert costs[0] == costs[-1] > 4 * min(costs)
    sheet = addresses(tmp_path / "symbols.csv", "symbol")
    first, planned, again = (
        addresses(tmp_path / f"{name}.csv", "flow") for name in ("first", "planned", "again")
    )
    assert len(first) > 2990
    assert first == again == {symbol: sheet[symbol] for symbol in first} != planned
    assert "<html" in (tmp_path / "report.html").read_text()
