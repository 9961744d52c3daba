"""Finds where each event starts and ends in text that is not one object to a line.

It follows strings and brackets only; the parser judges the rest. A string never spans lines, and
a line that plainly starts a new event ends an unfinished one.
"""

import re
from collections.abc import Iterator

from castplan.handlers import limits

Piece = tuple[int, bytes, str | None]
"""The line it starts on, its text, and what is wrong with it if that is known already."""

_BETWEEN = re.compile(rb"(?:[\s,\x1a\x1e]|\xef\xbb\xbf)*+")
_ARRAY_START = re.compile(rb"\[\s*+(?:[{\]]|\Z|.*\{)")
_MARK = re.compile(rb'["{}\[\]]')
_STRING_REST = re.compile(rb'(?:[^"\\\n]++|\\[^\n])*+')
_SCALAR = re.compile(rb'(?:"(?:[^"\\\n]++|\\.)*+"|[^,\]{\n])*+')
_NEW_EVENT = re.compile(rb'\{.*"type"\s*:')
_KEPT_WHEN_TOO_LARGE = 1024
_DEEPEST = 256


class Splitter:
    def __init__(self) -> None:
        self.idle = True
        """At the start of a line, outside any event."""
        self._array_line = 0
        self._line = 0
        self._indent = 0
        self._text = bytearray()
        self._size = 0
        self._open = bytearray()
        self._last = b""
        self._in_string = False
        self._escaped = False
        self._at_line_start = True
        self._takes_whole_line = False

    def feed(self, line: int, chunk: bytes) -> Iterator[Piece]:
        """Take a line, or part of a long one."""
        indent = len(chunk) - len(chunk.lstrip())
        if self._size and self._at_line_start and self._starts_anew(chunk[indent:], indent):
            yield self._close()
        at = 0
        while at < len(chunk):
            if not self._size:
                at = _end(_BETWEEN, chunk, at)
                if at == len(chunk):
                    break
                if self._crosses_array_edge(line, chunk, at):
                    at += 1
                    continue
                self._line, self._indent = line, indent
                if chunk[at] not in b"{[":
                    if self._array_line and (end := _end(_SCALAR, chunk, at)) > at:
                        yield line, chunk[at:end].rstrip(), None
                        at = end
                        continue
                    self._takes_whole_line = True
                elif chunk[at] == ord("[") and not self._array_line:
                    self._takes_whole_line = True
            end, complete = self._scan(chunk, at)
            self._keep(chunk[at:end])
            at = end
            if complete:
                yield self._close()
        self._at_line_start = chunk.endswith(b"\n")
        self.idle = self._at_line_start and not self._size

    def finish(self, line: int) -> Iterator[Piece]:
        if self._size:
            yield self._close()
        elif self._array_line:
            yield line, b"", f"the array opened on line {self._array_line} is never closed"

    def _crosses_array_edge(self, line: int, chunk: bytes, at: int) -> bool:
        if self._array_line and chunk[at] == ord("]"):
            self._array_line = 0
            return True
        if not self._array_line and _ARRAY_START.match(chunk, at):
            self._array_line = line
            return True
        return False

    def _starts_anew(self, text: bytes, indent: int) -> bool:
        if not text.startswith(b"{"):
            return False
        cannot_be_a_value = self._open.endswith(b"{") and self._last != b":"
        return cannot_be_a_value or (indent <= self._indent and bool(_NEW_EVENT.match(text)))

    def _scan(self, chunk: bytes, at: int) -> tuple[int, bool]:
        """How far the current piece goes in this chunk, and whether it ends there."""
        while not self._takes_whole_line:
            if self._in_string:
                at = _end(_STRING_REST, chunk, at + self._escaped)
                self._escaped = chunk[at:] == b"\\"
                if chunk[at : at + 1] != b'"':
                    self._in_string = not chunk.endswith(b"\n")
                    return len(chunk), False
                self._in_string, at = False, at + 1
            if not (mark := _MARK.search(chunk, at)):
                return len(chunk), False
            at = mark.end()
            if mark[0] == b'"':
                self._in_string = True
            elif mark[0] in b"{[":
                self._open += mark[0]
                self._takes_whole_line = len(self._open) > _DEEPEST
            else:
                del self._open[-1:]
                if not self._open:
                    return at, True
        return len(chunk), chunk.endswith(b"\n")

    def _keep(self, text: bytes) -> None:
        self._size += len(text)
        self._last = text.rstrip()[-1:] or self._last
        if self._size <= limits.EVENT_BYTES:
            self._text += text
        else:
            del self._text[_KEPT_WHEN_TOO_LARGE:]

    def _close(self) -> Piece:
        too_large = self._size > limits.EVENT_BYTES
        error = f"the event is larger than {limits.EVENT_BYTES:,} bytes" if too_large else None
        piece = self._line, bytes(self._text).rstrip() or bytes(self._text), error
        self._text.clear()
        self._open.clear()
        self._size = 0
        self._in_string = self._escaped = self._takes_whole_line = False
        return piece


def _end(pattern: re.Pattern[bytes], chunk: bytes, at: int) -> int:
    match = pattern.match(chunk, at)
    return match.end() if match else at
