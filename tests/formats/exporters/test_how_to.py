"""Runs the how-to, and prices the mapping that it exports by hand."""

import csv
import re
import shlex
from collections import defaultdict
from pathlib import Path

import pytest

from tests.commands.in_process import output

ROOT = Path(__file__).parents[3]


def run(pipeline):
    text = None
    for command in pipeline.split("|"):
        program, *arguments = shlex.split(command)
        assert program == "castplan"
        text = output(*arguments, stdin=text)
    return text


@pytest.mark.slow
def test_the_how_to_saves_what_it_says(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = Path("docs/how-to-subscriptions.md").read_text("utf-8")
    swept, mapping, explained = map(run, re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    stated = re.findall(r"^\| (\d+) \| (\S+) \| (\S+) \| (\S+) \|$", page, re.MULTILINE)
    printed = [line.split() for line in swept.splitlines()[-3:]]
    assert stated == [(row[0], row[2], row[-2], row[-1]) for row in printed]

    address = {row["flow"]: row["address"] for row in csv.DictReader(mapping.splitlines())}
    rates, users = defaultdict(dict), defaultdict(set)
    for row in csv.DictReader(Path("examples/subscriptions.csv").read_text().splitlines()):
        rates[address[row["flow"]]][row["flow"]] = int(row["rate"])
        users[address[row["flow"]]].add(row["user"])
    cost = sum(sum(rates[group].values()) * (1 + len(users[group])) for group in rates)
    assert (str(len(rates)), f"{cost:,}") == stated[1][:2]
    assert " unwanted " in explained
