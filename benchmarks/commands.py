"""Runs the `castplan` command as a user would, and reads what it prints."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.workloads import Event


class Output(NamedTuple):
    text: bytes
    seconds: float

    def lines(self) -> Iterator[dict[str, Any]]:
        return map(json.loads, self.text.splitlines())

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads(self.text[self.text.rfind(b"\n", 0, -1) + 1 :])["value"]


def castplan(*arguments: object) -> Output:
    with tempfile.TemporaryFile() as sink:
        command = [sys.executable, "-m", "castplan", *map(str, arguments)]
        began = time.perf_counter()
        done = subprocess.run(command, stdout=sink, stderr=subprocess.PIPE, text=True)
        seconds = time.perf_counter() - began
        if done.returncode:
            raise RuntimeError(f"castplan {arguments[0]} failed: {done.stderr[-500:]}")
        sink.seek(0)
        return Output(sink.read(), seconds)


def on_events(command: str, events: Iterable[Event], *flags: object) -> Output:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "events.jsonl")
        with file.open("w") as lines:
            lines.writelines(json.dumps(event) + "\n" for event in events)
        return castplan(command, file, *flags)
