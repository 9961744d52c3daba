"""Stored networks as JSON Lines of events. Their daemon may keep running meanwhile.

Of damaged state, all that can be read is given first, and then an error names the damage.
"""

import asyncio
import sqlite3
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from castplan.client.kafka.settings import KafkaClientSettings
from castplan.commands.progress import progress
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
    return _from_state(state, [], networks)


def from_kafka(settings: KafkaClientSettings, networks: Sequence[str]) -> Iterator[bytes]:
    from castplan.daemon.kafka import dump

    with progress("Reading the state topic"):
        state, damage = asyncio.run(dump.read_state(settings))
    return _from_state(state, damage, networks)


def _from_state(
    state: Mapping[str, list[bytes]], damage: list[str], networks: Sequence[str]
) -> Iterator[bytes]:
    for network in networks:
        if network not in state and not damage:
            known = ", ".join(sorted(state)) or "none"
            raise UsageError(f"there is no network {network!r}; there are: {known}")
    for network in networks or sorted(state):
        with progress(f"Restoring {network}"):
            engine, loss = _restore_what_is_whole(network, state.get(network, []))
        if loss:
            damage.append(loss)
        if network in engine.networks:
            yield as_lines(engine.dump(network))
    if damage:
        raise FatalError("the dump holds only what could be saved:\n  " + "\n  ".join(damage))


def _restore_what_is_whole(network: str, entries: list[bytes]) -> tuple[Engine, str | None]:
    """The network as of the revision before its first damaged entry, and what that loses."""
    engine = Engine()

    def failure(count: int) -> StoredStateError | None:
        try:
            engine.restore(network, entries[:count])
        except StoredStateError as error:
            return error
        return None

    if not (cause := failure(len(entries))):
        return engine, None
    whole = bisect_left(range(1, len(entries)), True, key=lambda count: bool(failure(count)))
    if failure(whole):
        return engine, f"{cause}; nothing of it was saved"
    return engine, f"{cause}; it was saved as of revision {engine.summary(network)['revision']}"
