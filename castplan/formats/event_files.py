"""Events from a byte stream, as people save them.

JSON Lines, an array or pretty-printed objects; UTF-8, UTF-16 or UTF-32; plain or gzip. Memory is
bounded by the largest event, and a broken event costs only itself.
"""

import codecs
import gzip
import io
import json
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO

import orjson

from castplan.formats.splitter import Splitter
from castplan.handlers.errors import MalformedError, RejectedError
from castplan.handlers.events import Entry, Event
from castplan.handlers.parser import parse_event

_CHUNK_BYTES = 1 << 16


def read_events(stream: BinaryIO) -> Iterator[Entry]:
    splitter = Splitter()
    line = 1
    try:
        for chunk in _lines(_utf8(_unzipped(stream))):
            ends_line = chunk.endswith(b"\n")
            if splitter.idle and chunk.startswith(b"{") and chunk.endswith((b"}\n", b"}\r\n")):
                entry = _whole_line(line, chunk.rstrip())
            else:
                entry = None
            if entry:
                yield entry
            else:
                yield from map(_parsed, splitter.feed(line, chunk))
            line += ends_line
        yield from map(_parsed, splitter.finish(line))
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        yield Entry(line, b"", None, f"the gzip data is damaged from here on: {error}")
    except UnicodeDecodeError as error:
        yield Entry(line, b"", None, f"not valid {error.encoding} from here on: {error.reason}")


def entries_of(data: bytes) -> Iterator[Entry]:
    return read_events(io.BytesIO(data))


def _whole_line(line: int, raw: bytes) -> Entry | None:
    """The quick path for JSON Lines; None leaves the line to the splitter."""
    try:
        return Entry(line, raw, parse_event(raw), None)
    except MalformedError:
        return None
    except RejectedError as error:
        return Entry(line, raw, None, str(error))


def _parsed(piece: tuple[int, bytes, str | None]) -> Entry:
    line, raw, error = piece
    try:
        return Entry(line, raw, None if error else parse_event(raw), error)
    except RejectedError as rejection:
        return Entry(line, raw, None, str(rejection))


class _Chunks(io.RawIOBase):
    """A readable stream over an iterator of byte strings."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(rest))
        buffer[:count], self._rest = rest[:count], rest[count:]
        return count


def _lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Lines with their ends; a long one comes in several parts."""
    return iter(partial(io.BufferedReader(_Chunks(chunks)).readline, _CHUNK_BYTES), b"")


def _sniff(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first four bytes or more, and all the chunks again."""
    head = b""
    while len(head) < 4 and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def _read(stream: BinaryIO | gzip.GzipFile) -> Iterator[bytes]:
    # read1 returns what a pipe has so far, where read would wait for a full chunk.
    return iter(partial(getattr(stream, "read1", stream.read), _CHUNK_BYTES), b"")


def _unzipped(stream: BinaryIO) -> Iterator[bytes]:
    head, chunks = _sniff(_read(stream))
    if head.startswith(b"\x1f\x8b"):
        return _read(gzip.GzipFile(fileobj=io.BufferedReader(_Chunks(chunks))))
    return chunks


def _utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    head, chunks = _sniff(chunks)
    encoding = json.detect_encoding(head)
    if encoding.startswith("utf-8"):
        return chunks
    # Lone surrogates pass through, so that only the event that holds one is rejected.
    texts = codecs.iterdecode(chunks, encoding, "surrogatepass")
    return (text.encode("utf-8", "surrogatepass") for text in texts)


def as_lines(events: Iterable[Event]) -> bytes:
    lines = io.BytesIO()
    for event in events:
        lines.write(orjson.dumps(event, option=orjson.OPT_APPEND_NEWLINE))
    return lines.getvalue()
