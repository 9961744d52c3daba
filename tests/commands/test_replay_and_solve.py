import gzip
import json
import os
import subprocess
import sys

import pytest

from benchmarks.workloads import Size, feed
from castplan.commands.app import COMMANDS
from tests.commands.in_process import castplan, lines, output, usage_error
from tests.driving import event, random_events
from tests.model import check_stream, check_table

FEED = list(feed(1, Size(20, 48, 60, 5), churn=600))
COMMAND = [sys.executable, "-m", "castplan"]


def parsed(text):
    return [json.loads(line) for line in text.splitlines()]


def test_replay_closes_a_revision_for_each_batch_and_each_request():
    events = [*random_events(1, 12), event("recompute_requested"), *random_events(2, 10)]
    records = parsed(output("replay", "-", "--batch", 10, stdin=lines(events)))
    (summaries,) = check_stream(events, records).values()
    assert list(dict.fromkeys(summary["events"] for summary in summaries)) == [10, 13, 20, 23]


@pytest.mark.slow
def test_replay_gives_the_same_bytes_in_every_process(tmp_path):
    events = FEED + [e | {"network": "b"} for e in random_events(1, 300, limits=True)]
    (file := tmp_path / "events.jsonl.gz").write_bytes(gzip.compress(lines(events).encode()))
    flags = ["--batch", "25", "--recompute-every", "250", "--recompute-seconds", "0.05"]
    first, second = (
        subprocess.check_output(
            [*COMMAND, "replay", file, *flags], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second
    check_stream(events, parsed(first), every=5)


def test_periodic_recomputation_lowers_the_cost():
    events = [e for e in FEED if e["type"] != "recompute_requested"]

    def final_cost(every):
        flags = "--recompute-every", every, "--recompute-seconds", 0.1
        return parsed(output("replay", "-", *flags, stdin=lines(events)))[-1]["value"][
            "channel_cost"
        ]

    assert final_cost(1) < final_cost(0)


@pytest.mark.parametrize("command", ["replay", "solve"])
def test_rejected_events_are_named_by_line_and_the_rest_applied(command):
    good = [event("node_joined", node="a"), event("node_joined", node="b")]
    text = lines(good[:1]) + "\n{oops\n" + lines([event("link_added", a="a", b="z"), good[1]])
    result = castplan(command, "-", stdin=text)
    assert result.exit_code == 1
    assert "line 3: not valid JSON" in result.stderr
    assert 'line 4: b: unknown node "z"' in result.stderr
    check_stream(good, parsed(result.stdout))


def test_a_file_of_another_kind_gets_a_hint():
    assert "castplan import" in castplan("solve", "-", stdin="user,flow\nu,f\n").stderr


def test_solve_prints_one_revision_for_each_network_and_a_readable_summary():
    events = FEED + [e | {"network": "b"} for e in random_events(1, 100)]
    result = castplan("solve", "-", "--time-limit", 0.3, stdin=lines(events))
    summaries = check_stream(events, parsed(result.stdout))
    assert [len(found) for found in summaries.values()] == [1, 1]
    assert "default: 48 flows, 60 users, 5 groups" in result.stderr
    assert "lower bound" in result.stderr


def test_solve_gives_the_named_methods_plan_even_if_it_is_dearer():
    def cost(*flags):
        records = parsed(output("solve", "-", "--time-limit", 0.1, *flags, stdin=lines(FEED)))
        return check_table(FEED, records)["default"]["channel_cost"]

    assert cost("--channel-method", "hash") > cost("--channel-method", "FBM") >= cost()


def test_set_overrides_the_files_settings():
    text = output("solve", "-", "--time-limit", 0, "--set", "max_groups=2", stdin=lines(FEED))
    assert parsed(text)[-1]["value"]["groups"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["replay", "missing.jsonl"], "cannot read missing.jsonl"),
        (["replay", "-", "--batch", 0], "--batch"),
        (["replay", "-", "--tree-rule", "best"], "--tree-rule: must be one of castplan, greedy"),
        (["solve", "-", "--time-limit", "nan"], "--time-limit"),
        (["solve", "-", "--channel-method", "exact-constrained"], "network default: "),
    ],
)
def test_wrong_usage_is_refused_with_the_reason(arguments, message):
    assert message in usage_error(*arguments, stdin=lines(FEED))


def test_help_lists_every_command_without_loading_the_solvers():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "castplan", "--help"],
        capture_output=True,
        text=True,
    )
    assert all(name in done.stdout for names in COMMANDS.values() for name in names)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint(["numpy", "numba", "scipy", "networkx", "aiohttp", "aiokafka"])


def test_output_that_cannot_be_written_is_not_mistaken_for_rejected_events():
    read_end, write_end = os.pipe()
    os.close(read_end)
    with open("/dev/full", "wb") as full, open(write_end, "wb") as closed:
        done = [
            subprocess.run([*COMMAND, "schema"], stdout=s, stderr=subprocess.PIPE)
            for s in (full, closed)
        ]
    assert [(d.returncode, d.stderr) for d in done] == [
        (3, b"castplan: [Errno 28] No space left on device\n"),
        (141, b""),
    ]
