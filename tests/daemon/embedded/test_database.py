import random
import sqlite3
from contextlib import closing

import pytest

from castplan.commands.stored_state import from_directory
from castplan.daemon.embedded import database
from castplan.daemon.embedded.database import Database, own_directory, read_state
from castplan.errors import FatalError
from tests.driving import Driver, event, random_events


@pytest.fixture
def driver():
    driver, events = Driver(), random_events(3, 200)
    for start in range(0, len(events), 20):
        driver.send(*events[start : start + 20])
    return driver


@pytest.fixture
def path(tmp_path, driver):
    with own_directory(tmp_path / "a folder?#%20é") as path, closing(Database(path)) as store:
        store.commit(driver.revisions, {})
    return path


def test_a_checkpoint_or_a_removal_drops_earlier_entries(path, driver):
    assert read_state(path) == driver.stored
    stored = len(driver.revisions)
    driver.send(event("node_joined", node="a", network="gone"))
    driver.send(event("network_removed", network="gone"))
    for number in range(1000):
        driver.send(event("flow_added", flow="f", rate=number))
    with closing(Database(path)) as store:
        store.commit(driver.revisions[stored:], {})
    assert read_state(path) == driver.stored
    assert len(driver.stored["default"]) < 500


def test_only_the_latest_receipts_are_kept(path, monkeypatch):
    monkeypatch.setattr(database, "RECEIPTS_KEPT", 2)
    with closing(Database(path)) as store:
        for key in "abc":
            store.commit([], {key: key.encode()})
        assert store.receipts("abcd") == {"b": b"b", "c": b"c"}


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: b"not a database\n" * 100,
        lambda data: data[:4096] + bytes(4096) + data[8192:],
        lambda data: data.replace(b"default", b"defau\xfft"),
    ],
    ids=["empty", "cut short", "text", "zeroed page", "not UTF-8"],
)
def test_damage_is_named_and_left(path, damage):
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged)
    with own_directory(path.parent), pytest.raises(FatalError, match="is damaged"):
        read_state(path)
    assert path.read_bytes() == damaged


def test_another_programs_database_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other")) as connection:
        connection.execute("CREATE TABLE entries (id, network, data)")
    with pytest.raises(FatalError, match="not a castplan store"):
        read_state(tmp_path / "other")


@pytest.mark.slow
def test_a_flipped_bit_is_refused_or_harmless(path):
    sound, expected = path.read_bytes(), list(from_directory(path.parent, []))
    rng, refused = random.Random(0), 0
    used = [index for index, byte in enumerate(sound) if byte]
    for index in [*range(112), *rng.sample(used, 150)]:
        damaged = bytearray(sound)
        damaged[index] ^= 1 << rng.randrange(8)
        path.write_bytes(damaged)
        try:
            assert list(from_directory(path.parent, [])) == expected
        except FatalError:
            refused += 1
    assert refused > 100


def test_a_data_directory_that_is_a_file_is_explained(path):
    with pytest.raises(FatalError, match="cannot use --data-dir"), own_directory(path):
        pass
