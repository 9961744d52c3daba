"""The format of the state topic, against a list that stands for one partition."""

import base64
import json
import random
from contextlib import suppress
from pathlib import Path

import pytest
from aiokafka import TopicPartition

from castplan.daemon.kafka.layout import Layout
from castplan.daemon.kafka.state_log import VERSION, CommitRecord, Scan, StateLog
from castplan.handlers.engine import Engine, Revision
from castplan.handlers.errors import StoredStateError
from castplan.handlers.storage import StateEntry
from tests.driving import decoded

LAYOUT = Layout(shards=2, assignment_partitions=1)
SOURCE = TopicPartition("events", 1)
FIXTURES = Path(__file__).with_name("fixtures")


def load(log):
    """`log` holds (offset, key, value). Returns the state_log and the bytes that had to be read."""
    end, _, value = next(message for message in reversed(log) if message[1] == b"head")
    record = CommitRecord.decode(value)
    state_log, scan = StateLog(record.layout, log[-1][0] + 2), Scan()
    read = [message for message in log if message[0] >= record.start]
    for message in read:
        if message[0] <= end:
            scan.add(*message)
        else:
            scan.add_torn(*message[:2])
    state_log.load(record, scan)
    return state_log, sum(len(value or b"") for _, _, value in read)


def commit(state_log, log, revisions, position=0, chunk_bytes=100):
    messages = state_log.write(revisions, {SOURCE: position}, chunk_bytes)
    assert all(len(message.value or b"") <= chunk_bytes + 1 for message in messages[:-1])
    first = log[-1][0] + 2 if log else 0  # a marker takes one offset
    log += [(first + n, message.key, message.value) for n, message in enumerate(messages)]
    state_log.end = log[-1][0] + 1


def revision(network, data, replaces=False):
    return Revision(network, [], {"revision": 1}, state=StateEntry(data, replaces))


def compacted(log):
    latest = {key: (offset, key, value) for offset, key, value in log}
    return sorted(message for message in latest.values() if message[2] is not None)


@pytest.mark.parametrize("seed", range(5))
def test_what_was_written_is_read_back_through_restarts_and_compaction(seed):
    rng = random.Random(seed)
    state_log, log, expected = StateLog(LAYOUT), [], {}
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
        commit(state_log, log, revisions, position)
        if rng.random() < 0.02:
            log = compacted(log)
            assert len(log) == 1 + sum(
                max(1, -(-len(entry) // 100)) for entries in expected.values() for entry in entries
            )
        if rng.random() < 0.1:
            state_log, _ = load(log)
        assert (state_log.state, state_log.positions) == (expected, {SOURCE: position})


def test_an_idle_network_does_not_make_a_restore_read_the_history():
    state_log, log = StateLog(LAYOUT), []
    commit(state_log, log, [revision("idle", b"quiet", True)])
    for _ in range(300):
        commit(state_log, log, [revision("busy", bytes(100_000), True)], chunk_bytes=50_000)
        state_log, read = load(log)
        assert read < 1_500_000
    assert state_log.state["idle"] == [b"quiet"]
    assert sum(key == b"idle/0" for _, key, _ in log) < 30, "nor is it written anew too often"


def test_any_missing_chunk_is_noticed():
    state_log, log = StateLog(LAYOUT), []
    entries = [revision("a", bytes(250), True), revision("a", b"x"), revision("b", b"y", True)]
    commit(state_log, log, entries)
    for index in range(len(log) - 1):
        with pytest.raises(StoredStateError):
            load(log[:index] + log[index + 1 :])


@pytest.mark.parametrize("seed", range(10))
def test_a_torn_transaction_gives_the_last_whole_commit_or_an_error_and_is_overwritten(seed):
    rng = random.Random(seed)

    def changes():
        names = rng.sample("abcd", 3)
        data = (rng.randbytes(rng.randrange(400)) for _ in names)
        written = [revision(*each, rng.random() < 0.5) for each in zip(names, data, strict=True)]
        return [Revision(names[0], [], None), *written[1:]]

    state_log, log = StateLog(LAYOUT), []
    for _ in range(4):
        commit(state_log, log, changes(), 1)
    whole, length = state_log.state, len(log)
    commit(state_log, log, changes(), 2)
    for stop in range(length + 1, len(log)):
        torn = log[:stop]
        with suppress(StoredStateError):
            assert load(compacted(torn))[0].state == whole
        restored, _ = load(torn)
        assert (restored.state, restored.positions) == (whole, {SOURCE: 1})
        commit(restored, torn, [], 1)
        assert load(torn)[0].state == load(compacted(torn))[0].state == whole


@pytest.mark.parametrize("value", [None, b"\xff", b"[]", b'{"version": "1"}', b'{"version": 1}'])
def test_a_commit_record_of_another_program_is_refused(value):
    with pytest.raises(StoredStateError, match="not written by castplan"):
        CommitRecord.decode(value)


@pytest.mark.parametrize("key", [None, b"other", b"a/b"])
def test_a_key_of_another_program_is_refused(key):
    with pytest.raises(StoredStateError, match="offset 7 was not written by castplan"):
        Scan().add(7, key, b"")
    with pytest.raises(StoredStateError, match="offset 7 was not written by castplan"):
        Scan().add_torn(7, key)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_state_of_each_released_version_is_restored(version):
    """A fixture is a partition as a daemon of that version left it. Never make one again."""
    stored = json.loads((FIXTURES / f"state-v{version}.json").read_text())
    log = [
        (offset, key.encode(), value and base64.b64decode(value))
        for offset, key, value in stored["messages"]
    ]
    state_log, _ = load(log)
    engine = Engine(durable=True)
    for network, entries in state_log.state.items():
        engine.restore(network, entries)
    records = decoded(record for network in engine.networks for record in engine.records(network))
    assert {record["key"]: record["value"] for record in records} == stored["table"]
    assert state_log.positions == {TopicPartition("castplan.events", 0): stored["events"]}
