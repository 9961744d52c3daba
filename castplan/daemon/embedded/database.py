"""The SQLite file of embedded mode. All calls block.

It uses a rollback journal, not a write-ahead log: SQLite reads a damaged log as a shorter one,
which would drop acknowledged events in silence. Nothing is written to a file that fails a check.
"""

import fcntl
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from castplan.errors import FatalError
from castplan.handlers.engine import Revision

FILE_NAME = "castplan.sqlite3"
LOCK_NAME = "castplan.lock"
APPLICATION_ID = int.from_bytes(b"cast")
FORMAT_VERSION = 1
RECEIPTS_KEPT = 10_000
BUSY_SECONDS = 60

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE entries (id INTEGER PRIMARY KEY, network TEXT NOT NULL, data BLOB NOT NULL);
CREATE INDEX entries_by_network ON entries (network);
CREATE TABLE receipts (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, data BLOB NOT NULL);
"""
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class DamagedStoreError(FatalError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path} is damaged ({cause}) and was left as it is: "
            "restore a backup, or move the file away to start empty"
        )


@contextmanager
def own_directory(folder: Path) -> Iterator[Path]:
    """Keep other daemons out of `folder`, and give the path of its database, made if need be."""
    path = folder / FILE_NAME
    with _explained(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = (folder / LOCK_NAME).open("ab")
    with lock:
        with _explained(folder):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not path.exists():
                _create(path)
        yield path


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except BlockingIOError:
        raise FatalError(
            f"another daemon is using {folder}: stop it, or choose another --data-dir"
        ) from None
    except (OSError, sqlite3.Error) as error:
        raise FatalError(f"cannot use --data-dir {folder}: {error}") from None


def _create(path: Path) -> None:
    """The file appears whole, so an empty one can only be damage."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA} COMMIT;")
    # The journal of a file that was moved away must not be played into this one.
    path.with_name(f"{path.name}-journal").unlink(missing_ok=True)
    draft.replace(path)
    for made in (path.parent, path.parent.parent):
        descriptor = os.open(made, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.absolute().as_uri()}?mode=rw",
        BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )


def read_state(path: Path) -> dict[str, list[bytes]]:
    """Check the file and read each network's entries. Raises sqlite3.Error if a retry may help."""
    state: dict[str, list[bytes]] = {}
    try:
        with closing(_connect(path)) as connection:
            connection.execute("BEGIN")
            _check(connection, path)
            rows = "SELECT network, CAST(data AS BLOB) FROM entries ORDER BY id"
            for network, data in connection.execute(rows):
                state.setdefault(network, []).append(data)
    except UnicodeError as error:
        raise DamagedStoreError(path, error) from None
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF in _DAMAGE:
            raise DamagedStoreError(path, error) from None
        raise
    return state


def _check(connection: sqlite3.Connection, path: Path) -> None:
    def pragma(name: str) -> int | str:
        value: int | str = connection.execute(f"PRAGMA {name}").fetchone()[0]
        return value

    if pragma("application_id") != APPLICATION_ID:
        raise DamagedStoreError(path, "not a castplan store")
    if (version := pragma("user_version")) != FORMAT_VERSION:
        raise FatalError(
            f"{path} has format version {version}, and this castplan reads {FORMAT_VERSION}. "
            "It was left as it is: run the newer castplan that wrote it"
        )
    if (verdict := pragma("integrity_check(1)")) != "ok":
        raise DamagedStoreError(path, " ".join(str(verdict).split()))
    connection.execute("SELECT key, data FROM receipts LIMIT 0")


class Database:
    """The connection that writes. One call at a time, from any thread."""

    def __init__(self, path: Path) -> None:
        self._connection = _connect(path)
        self._connection.executescript(
            "PRAGMA journal_mode = TRUNCATE; PRAGMA synchronous = FULL;"
            "PRAGMA fullfsync = ON; PRAGMA secure_delete = OFF;"
        )

    def commit(self, revisions: Sequence[Revision], receipts: Mapping[str, bytes]) -> None:
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE")
            for revision in revisions:
                network, state = revision.network, revision.state
                if revision.summary is None or (state and state.replaces):
                    connection.execute("DELETE FROM entries WHERE network = ?", [network])
                if revision.summary is not None and state:
                    row = (network, state.data)
                    connection.execute("INSERT INTO entries (network, data) VALUES (?, ?)", row)
            if receipts:
                insert = "INSERT INTO receipts (key, data) VALUES (?, ?)"
                connection.executemany(insert, receipts.items())
                expire = "DELETE FROM receipts WHERE id <= (SELECT max(id) FROM receipts) - ?"
                connection.execute(expire, [RECEIPTS_KEPT])

    def receipts(self, keys: Iterable[str]) -> dict[str, bytes]:
        find = "SELECT key, data FROM receipts WHERE key = ?"
        return dict(row for key in keys for row in self._connection.execute(find, [key]))

    def close(self) -> None:
        self._connection.close()
