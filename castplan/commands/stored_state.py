"""Stored networks as JSON Lines of events. Their daemon may keep running meanwhile."""

import asyncio
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.daemon.embedded.database import FILE_NAME, read_state
from castplan.errors import FatalError, UsageError
from castplan.formats.event_files import as_lines
from castplan.handlers.engine import Engine
from castplan.handlers.errors import StoredStateError


def from_directory(folder: Path, networks: Sequence[str]) -> Iterator[bytes]:
    path = folder / FILE_NAME
    try:
        path.stat()
        state = read_state(path)
    except (FileNotFoundError, NotADirectoryError):
        raise UsageError(f"--data-dir: {folder} holds no {FILE_NAME}") from None
    except (OSError, sqlite3.Error) as error:
        raise FatalError(f"cannot read {path}: {error}") from None
    return _from_state(state, networks)


def from_kafka(settings: KafkaClientSettings, networks: Sequence[str]) -> Iterator[bytes]:
    from castplan.daemon.kafka import dump

    return _from_state(asyncio.run(dump.read_state(settings)), networks)


def _from_state(state: Mapping[str, list[bytes]], networks: Sequence[str]) -> Iterator[bytes]:
    for network in networks:
        if network not in state:
            known = ", ".join(sorted(state)) or "none"
            raise UsageError(f"there is no network {network!r}; there are: {known}")
    for network in networks or sorted(state):
        engine = Engine()
        try:
            engine.restore(network, state[network])
        except StoredStateError as error:
            raise FatalError(f"{error}. Name the other networks with --network") from None
        yield as_lines(engine.dump(network))
