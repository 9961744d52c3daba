"""The format of the state topic, against a list that stands for one partition."""

import base64
import json
import random
from pathlib import Path

import pytest
from aiokafka import TopicPartition

from castplan.daemon.kafka.layout import Layout
from castplan.daemon.kafka.ledger import VERSION, Head, Ledger, Scan
from castplan.handlers.engine import Engine, Revision
from castplan.handlers.errors import StoredStateError
from castplan.handlers.storage import StateEntry
from tests.driving import decoded

LAYOUT = Layout(shards=2, assignment_partitions=1)
SOURCE = TopicPartition("events", 1)
FIXTURES = Path(__file__).with_name("fixtures")


def load(log):
    """`log` holds (offset, key, value). Returns the ledger and the bytes that had to be read."""
    head = Head.decode(*log[-1][1:])
    ledger, scan = Ledger(head.layout, log[-1][0] + 2), Scan()
    read = [message for message in log if message[0] >= head.start]
    for message in read:
        scan.add(*message)
    ledger.load(head, scan)
    return ledger, sum(len(value or b"") for _, _, value in read)


def commit(ledger, log, revisions, position=0, chunk_bytes=100):
    messages = ledger.write(revisions, {SOURCE: position}, chunk_bytes)
    assert all(len(message.value or b"") <= chunk_bytes + 1 for message in messages[:-1])
    first = log[-1][0] + 2 if log else 0  # a marker takes one offset
    log += [(first + n, message.key, message.value) for n, message in enumerate(messages)]
    ledger.end = log[-1][0] + 1


def revision(network, data, replaces=False):
    return Revision(network, [], {"revision": 1}, state=StateEntry(data, replaces))


def compacted(log):
    latest = {key: (offset, key, value) for offset, key, value in log}
    return sorted(message for message in latest.values() if message[2] is not None)


@pytest.mark.parametrize("seed", range(5))
def test_what_was_written_is_read_back_through_restarts_and_compaction(seed):
    rng = random.Random(seed)
    ledger, log, expected = Ledger(LAYOUT), [], {}
    for position in range(600):
        revisions = []
        for name in rng.choices(["busy", "head", "rare"], [30, 5, 0.3], k=rng.randrange(4)):
            data = rng.randbytes(rng.choice([0, 1, 99, 100, 101, 200, 1500]))
            if name in expected and rng.random() < 0.03:
                revisions.append(Revision(name, [], None))
                del expected[name]
            else:
                replaces = name not in expected or rng.random() < 0.2
                revisions.append(revision(name, data, replaces))
                expected[name] = [data] if replaces else [*expected[name], data]
        commit(ledger, log, revisions, position)
        if rng.random() < 0.02:
            log = compacted(log)
            assert len(log) == 1 + sum(
                max(1, -(-len(entry) // 100)) for entries in expected.values() for entry in entries
            )
        if rng.random() < 0.1:
            ledger, _ = load(log)
        assert (ledger.state, ledger.positions) == (expected, {SOURCE: position})


def test_an_idle_network_does_not_make_a_restore_read_the_history():
    ledger, log = Ledger(LAYOUT), []
    commit(ledger, log, [revision("idle", b"quiet", True)])
    for _ in range(300):
        commit(ledger, log, [revision("busy", bytes(100_000), True)], chunk_bytes=50_000)
        ledger, read = load(log)
        assert read < 1_500_000
    assert ledger.state["idle"] == [b"quiet"]
    assert sum(key == b"idle/0" for _, key, _ in log) < 30, "nor is it written anew too often"


def test_any_missing_chunk_is_noticed():
    ledger, log = Ledger(LAYOUT), []
    entries = [revision("a", bytes(250), True), revision("a", b"x"), revision("b", b"y", True)]
    commit(ledger, log, entries)
    for index in range(len(log) - 1):
        with pytest.raises(StoredStateError):
            load(log[:index] + log[index + 1 :])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        (None, None),
        (b"head", None),
        (b"head", b"\xff"),
        (b"head", b"[]"),
        (b"head", b'{"version": "1"}'),
        (b"head", b'{"version": 1}'),
        (b"other", b'{"version": 2}'),
    ],
)
def test_a_record_of_another_program_is_refused(key, value):
    with pytest.raises(StoredStateError, match="not written by castplan"):
        Head.decode(key, value)
    if key != b"head":
        with pytest.raises(StoredStateError, match="offset 7 was not written by castplan"):
            Scan().add(7, key, value)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_state_of_each_released_version_is_restored(version):
    """A fixture is a partition as a daemon of that version left it. Never make one again."""
    stored = json.loads((FIXTURES / f"state-v{version}.json").read_text())
    log = [
        (offset, key.encode(), value and base64.b64decode(value))
        for offset, key, value in stored["messages"]
    ]
    ledger, _ = load(log)
    engine = Engine(durable=True)
    for network, entries in ledger.state.items():
        engine.restore(network, entries)
    records = decoded(record for network in engine.networks for record in engine.records(network))
    assert {record["key"]: record["value"] for record in records} == stored["table"]
    assert ledger.positions == {TopicPartition("castplan.events", 0): stored["events"]}
