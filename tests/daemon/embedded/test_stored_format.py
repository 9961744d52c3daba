"""A store of each format version, written by the release that introduced it. Never remake one.

Beside it are the records that its daemon served, and events of which it holds the first 400.
The last 20 of those came in one request, with the key `last`.
"""

import json
import shutil
from pathlib import Path

import pytest

from castplan.daemon.embedded.database import FILE_NAME, FORMAT_VERSION
from tests.daemon.processes import DaemonProcess, as_lines

STORED = 400


def read_lines(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_it_restores_the_same_plan_and_goes_on(tmp_path, version):
    folder = Path(__file__).parent / f"format_{version}"
    events, records = read_lines(folder / "events.jsonl"), read_lines(folder / "records.jsonl")
    daemon = DaemonProcess(tmp_path)
    daemon.data_dir.mkdir()
    shutil.copy(folder / FILE_NAME, daemon.data_dir)
    with daemon:
        repeated = daemon.post(as_lines(events[STORED - 20 : STORED]), {"Idempotency-Key": "last"})
        assert repeated.json() == {"accepted": 20, "rejected": []}
        restored = daemon.records("plain") | daemon.records("limited")
        assert restored == {record["key"]: record["value"] for record in records}
        daemon.post_events(events[STORED:])
        daemon.check_against(events)
