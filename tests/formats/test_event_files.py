import gzip
import io
import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from castplan.formats.event_files import read_events
from castplan.handlers import limits

EVENTS = [
    {"type": "node_joined", "node": 'a "{[\\'},
    {"type": "node_joined", "node": "é\u2028😀", "links": [{"to": "a"}, {"to": "}]"}]},
    {"type": "user_added", "user": "007", "flows": ["f", "g"]},
]
LINES = [json.dumps(event, ensure_ascii=False) for event in EVENTS]
LAYOUTS = {
    "lines": "\n".join(LINES) + "\n",
    "no last line end": "\n".join(LINES),
    "CRLF and blank lines": "\r\n \r\n" + "\r\n\r\n".join(LINES) + "\r\n\r\n",
    "CR": "\r".join(LINES),
    "indented": "".join(f"\t {line} \n" for line in LINES),
    "commas": ",\n".join(LINES),
    "array": json.dumps(EVENTS),
    "array of lines": "[\n" + ",\n".join(LINES) + "\n]\n",
    "pretty array": json.dumps(EVENTS, indent=2),
    "pretty objects": "\n".join(json.dumps(event, indent=4) for event in EVENTS),
    "flat pretty objects": "\n".join(json.dumps(event, indent=0) for event in EVENTS),
    "run together": "".join(LINES),
    "files joined by cat": "".join(f"\ufeff{line}\n" for line in LINES),
}


def read(data):
    return list(read_events(io.BytesIO(data)))


def outline(data):
    return [(entry.line, entry.event is not None) for entry in read(data)]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_way_of_saving_gives_the_same_events(layout, encoding, pack):
    entries = read(pack(LAYOUTS[layout].encode(encoding)))
    assert [entry.event for entry in entries] == EVENTS
    assert [json.loads(entry.raw) for entry in entries] == EVENTS


@pytest.mark.parametrize(
    "broken",
    [
        b'{"type":"node_joined"',
        b'{"type":"node_joined","node":"a',
        b'{"type":"node_joined","node":',
        b'{"type":"node_joined","links":[',
        b'{"type":"node_joined","node":"a",}',
        b"{'type': 'node_joined'}",
        b"[INFO] started",
        b"[1, 2]",
        b"# a comment {",
        b"\xff\xfe\x00",
        b"}",
        b"{" * 1000,
    ],
)
def test_a_broken_line_costs_only_itself(broken):
    good = LINES[0].encode()
    assert outline(b"\n".join([good, broken, good, good])) == [
        (1, True),
        (2, False),
        (3, True),
        (4, True),
    ]


def test_a_bad_item_of_an_array_is_named_by_its_line():
    assert outline(f"[\n{LINES[0]},\nnull,\n{{}},\n{LINES[2]}\n]".encode()) == [
        (2, True),
        (3, False),
        (4, False),
        (5, True),
    ]


def test_a_file_cut_short_is_reported():
    *events, last = read(f"[{LINES[0]},\n".encode())
    assert len(events) == 1
    assert last.error == "the array opened on line 1 is never closed"
    *events, last = read(gzip.compress(LAYOUTS["lines"].encode() * 3000)[:-20])
    assert "gzip data is damaged" in last.error
    assert last.line == len(events) + 1 > 1000


def test_a_lone_surrogate_in_utf16_costs_only_its_event():
    text = f'{LINES[0]}\n{{"type":"node_left","node":"\ud800"}}\n{LINES[0]}\n'
    assert outline(text.encode("utf-16", "surrogatepass")) == [(1, True), (2, False), (3, True)]


@pytest.mark.parametrize("padding", range(4))
def test_strings_and_escapes_may_straddle_the_chunks_of_a_long_line(padding):
    events = [{"type": "node_left", "node": '\\"' * 100}] * 1000
    entries = read(b" " * padding + json.dumps(events).encode())
    assert [entry.event for entry in entries] == events


def test_an_oversized_event_is_refused_in_bounded_memory():
    huge = b'{"type":"node_left","node":"%b"}\n' % (b"n" * 8 * limits.EVENT_BYTES)
    stream = io.BytesIO(gzip.compress(huge + LINES[0].encode(), 1))
    tracemalloc.start()
    first, second = read_events(stream)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "larger than" in first.error
    assert second.event == EVENTS[0]
    assert peak < 2 * limits.EVENT_BYTES


TOKENS = [*'{}[]",:\\\n\r\0 1', '"type"', '"node_left"', '"node"', "\ufeff", "\x1f", "\\ud800"]


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(TOKENS)).map(lambda t: "".join(t).encode())
)
def test_the_event_after_any_garbage_is_read(garbage):
    assert all((entry.event is None) != (entry.error is None) for entry in read(garbage))
    good = LINES[0].encode() + b"\n"
    events = [entry.event for entry in read(good + garbage + b"\n" + good) if entry.event]
    assert events[0] == EVENTS[0]
    assert events[1:][-1:] == [EVENTS[0]]
