"""A plan from a file of records, a file of events or a running daemon."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import orjson

from castplan.commands import questions
from castplan.commands.files import open_input
from castplan.errors import UsageError
from castplan.formats.exporters.plan import Plan
from castplan.formats.exporters.record_files import fold_records, has_records
from castplan.formats.importers.choices import Choices
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.snapshot import Snapshot
from castplan.formats.importers.text import decode
from castplan.formats.importers.unpacking import read_unpacked


def from_daemon(daemon: questions.Daemon) -> Plan:
    tables = fold_records(daemon.client.get(daemon.route("records")).decode())
    inputs = _snapshot(map(orjson.loads, daemon.client.dump(daemon.network).splitlines()))
    return Plan.from_records(daemon.network, tables[daemon.network], inputs)


def from_file(
    path: str, network: str | None, overrides: Sequence[str] | None, seconds: float
) -> tuple[Plan, int]:
    """Also returns how many events were rejected."""
    with open_input(path, progress=False) as stream:
        data = stream.read()
    try:
        text = decode(read_unpacked(io.BytesIO(data)), Reading(path, Choices(encoding="utf-8")))
    except UnreadableError:
        # The reader of events names each damaged line.
        text = ""
    if has_records(text):
        if overrides:
            raise UsageError("--set is for events; records are a finished plan")
        tables = fold_records(text)
        name = questions.choose_network(tables, network)
        return Plan.from_records(name, tables[name]), 0
    engine, name, rejected = questions.solve(path, network, overrides, seconds, io.BytesIO(data))
    records = {key.partition("/")[2]: orjson.loads(v or "") for key, v in engine.records(name)}
    return Plan.from_records(name, records, _snapshot(engine.dump(name))), rejected


def _snapshot(dump: Iterable[Mapping[str, Any]]) -> Snapshot:
    snapshot = Snapshot()
    for event in dump:
        snapshot.add(event)
    return snapshot
