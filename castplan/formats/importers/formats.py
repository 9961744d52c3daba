"""Tell a file's format from its content, which is surer than its name."""

import re
from collections.abc import Callable

from castplan.formats.importers.choices import FileFormat
from castplan.formats.importers.event_files import read_event_file
from castplan.formats.importers.markup import read_attributed_edges, read_gml, read_graphml
from castplan.formats.importers.node_link import read_node_link
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.sheets import read_sheet
from castplan.formats.importers.steiner import read_dimacs, read_steiner

Reader = Callable[[str, Reading], None]

_EVENT_TYPE = r'"type"\s*:\s*"(?:flow|user|preference|node|link|network|group|recompute)_[a-z]+"'
_JSON_START = r"\A\s*(?:(?:#|//).*\n\s*)?(?:\[\s*)?\{"
_HEAD = 100_000
# How each format starts; the first match wins.
_SIGNATURES: list[tuple[str, Reader]] = [
    (r"\A\s*<(?:[?!]|(?:\w+:)?graphml\b)", read_graphml),
    (rf"{_JSON_START}(?s:.)*?{_EVENT_TYPE}", read_event_file),
    (rf'{_JSON_START}\s*["}}]', read_node_link),
    (r"^[ \t]*section[ \t]+graph[ \t]*$", read_steiner),
    (r"\A(?:[ \t]*(?:#.*|creator\b.*|version\b.*)?\n)*[ \t]*graph\s*\[", read_gml),
    (r"\A(?:[ \t]*(?:c\b.*)?\n)*[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$", read_dimacs),
    (r"\A(?:[ \t]*(?:#.*)?\n)*[ \t]*\S+[ \t]+\S+[ \t]+\{.*\}[ \t]*$", read_attributed_edges),
]
_STATED: dict[FileFormat | None, Reader] = {
    FileFormat.GRAPHML: read_graphml,
    FileFormat.GML: read_gml,
    FileFormat.JSON: read_node_link,
    FileFormat.STEINER: read_steiner,
}


def read_text(text: str, reading: Reading) -> None:
    if not text.strip():
        raise UnreadableError("the file is empty")
    head = text[:_HEAD]
    found = (read for start, read in _SIGNATURES if re.search(start, head, re.I | re.M))
    read = next(found, read_sheet)
    # Events are never in doubt, and `--since` may name them beside a file of a stated format.
    if read is not read_event_file:
        read = _STATED.get(reading.choices.format, read)
    read(text, reading)
