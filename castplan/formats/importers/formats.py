"""Tell a file's format from its content, which is surer than its name."""

import re
from importlib import import_module

from castplan.formats.importers.choices import FileFormat
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.text import decode
from castplan.formats.importers.unpacking import ZIP
from castplan.formats.importers.unsupported import (
    refuse_known_binary,
    refuse_known_text,
    unsupported,
)

# Readers are named, not imported, so that a file loads only the library that it needs.
_EVENTS = "event_files.read_event_file"
_DELIMITED = "sheets.header.read_delimited"
_STATED: dict[FileFormat | None, str] = {
    FileFormat.GRAPHML: "graphs.graphml.read_graphml",
    FileFormat.GEXF: "graphs.gexf.read_gexf",
    FileFormat.GML: "graphs.gml.read_gml",
    FileFormat.DOT: "graphs.dot.read_dot",
    FileFormat.PAJEK: "graphs.pajek.read_pajek",
    FileFormat.CONTAINERLAB: "graphs.containerlab.read_containerlab",
    FileFormat.JSON: "graphs.node_link.read_node_link",
    FileFormat.STEINER: "graphs.steiner.read_steiner",
}
_XML_ROOTS = {
    "graphml": _STATED[FileFormat.GRAPHML],
    "gexf": _STATED[FileFormat.GEXF],
    "cyclonedds": "mappings.read_cyclonedds",
}
_OTHER_XML = {"graph": "XGMML", "mxfile": "draw.io", "html": "HTML", "workbook": "Excel 2003 XML"}

_HEAD = 100_000
_XML_ROOT = re.compile(
    r"\s*(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^>\[]|\[.*?\])*>)\s*)*+"
    r"<(?:\w+:)?(?P<root>[a-z][\w.-]*)(?:\s|>\s*<|/>)",
    re.DOTALL | re.IGNORECASE,
)
_EVENT_TYPE = r'"type"\s*:\s*"(?:flow|user|preference|node|link|network|group|recompute)_[a-z]+"'
_JSON_START = r"\A\s*(?:(?:#|//).*\n\s*)?(?:\[\s*)?\{"
_IS_EVENTS = re.compile(rf"{_JSON_START}(?s:.)*?{_EVENT_TYPE}", re.IGNORECASE)
_COMMENTS = r"\A(?:\s|#.*|//.*|/\*(?s:.*?)\*/)*+"
# How each format starts; the first match wins.
_SIGNATURES = [
    (rf'{_JSON_START}\s*["}}]', _STATED[FileFormat.JSON]),
    (r"^[ \t]*section[ \t]+graph[ \t]*$", _STATED[FileFormat.STEINER]),
    (r"\A(?:\s|#.*|(?:creator|version)\b.*)*+graph\s*\[", _STATED[FileFormat.GML]),
    (
        rf'{_COMMENTS}(?:strict\s+)?(?:di)?graph\b\s*(?:"[^"]*"|[\w.]+)?\s*(?://.*\s*)*\{{',
        _STATED[FileFormat.DOT],
    ),
    (r"\A(?:\s|%.*)*+\*(?:network|vertices)\b", _STATED[FileFormat.PAJEK]),
    (
        r"\A(?:[ \t]*(?:c\b.*)?\n)*[ \t]*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$",
        "graphs.steiner.read_dimacs",
    ),
    (
        # Any YAML goes to this reader, which refuses the other kinds by name.
        r'^"?topology"?:[ ]*(?:\{|#|$)'
        r"|^[\w-]+:[ ]*\n(?:[ ]*- |[ ]+[\w-]+:\s)|\A(?:---\n)?- [\w-]+: "
        r"|\A(?:\s|#.*|---)*+[\w-]+: .*(?:\n(?:[\w-]+:.*|[ #-].*)?)*+\Z",
        _STATED[FileFormat.CONTAINERLAB],
    ),
    (rf"{_COMMENTS}\S+[ \t]+\S+[ \t]+\{{.*\}}[ \t]*$", "graphs.edge_dicts.read_edge_dicts"),
    (rf"{_COMMENTS}vni add dev ", "mappings.read_vni_map"),
    (r"\A\s*(?:published topics:$|/[\w/]+(?: \[.*\])?[ ]*$)", "mappings.read_topic_list"),
]


def read_file(data: bytes, reading: Reading) -> None:
    refuse_known_binary(data)
    content = data if data.startswith(ZIP) else decode(data, reading)
    reader = (
        "sheets.workbook.read_workbook" if isinstance(content, bytes) else _reader(content, reading)
    )
    module, _, function = reader.rpartition(".")
    getattr(import_module(f"{__package__}.{module}"), function)(content, reading)


def _reader(text: str, reading: Reading) -> str:
    if not text.strip():
        raise UnreadableError("the file is empty")
    head, stated = text[:_HEAD], reading.choices.format
    # Events are never in doubt, and `--since` may name them beside a file of a stated format.
    if _IS_EVENTS.match(head):
        return _EVENTS
    if stated in _STATED:
        return _STATED[stated]
    if stated is None:
        refuse_known_text(head)
    if xml := _XML_ROOT.match(head):
        root = xml["root"].lower()
        if root not in _XML_ROOTS:
            raise unsupported(_OTHER_XML.get(root, f"XML of the kind <{xml['root']}>"))
        return _XML_ROOTS[root]
    if head.lstrip().startswith(("<?", "<!")):
        return _STATED[FileFormat.GRAPHML]
    found = (read for start, read in _SIGNATURES if re.search(start, head, re.I | re.M))
    return next(found, _DELIMITED)
