"""Formats that are not read, known by name so that none is mistaken for a table."""

import re

from castplan.formats.importers.reading import UnreadableError

SUPPORTED = (
    "CSV and other delimited text, xlsx, ods, edge lists, GraphML, GEXF, GML, DOT, Pajek, "
    "node-link JSON, NetJSON, containerlab, SteinLib, PACE, DIMACS and castplan's events"
)

_BINARY = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook or one with a password (save it as plain .xlsx)",
    b"%PDF-": "PDF",
    b"PAR1\x15": "Parquet",
    b"SQLite format 3": "SQLite",
    b"\x28\xb5\x2f\xfd": "Zstandard (unpack it first)",
    b"\x89PNG": "a PNG picture",
}
_OLSR = "OLSR's own output (olsrd's netjson plugin writes NetJSON)"
_JSON = {
    r'"(?:lastHopIP|remoteIP)"\s*:': _OLSR,
    r'"a_terminations"\s*:': "NetBox's API output (export the cables as CSV)",
    r'"elements"\s*:': "Cytoscape JSON (export GraphML)",
    r'"key"\s*:\s*"[^"/]+/\w+/': "a plan's records (`castplan export flows` converts them)",
}
_TEXT = {
    r"\A\s*\?SNDlib|^NODES \($|xmlns=.http://sndlib": "SNDlib",
    r"\A\s*(?:NODES|DEMANDS) \d+\s+label ": "REPETITA",
    r"^Table: (?:Topology|Links)$": _OLSR,
    r"\A\s*Topology: \( *\d+ Nodes": "BRITE",
    r"^NODE_COORD_SECTION|^EDGE_WEIGHT_SECTION": "TSPLIB",
    r"\A\s*nodedef>": "GDF",
    r"\A\s*(?i:dl)[\s,]+(?i:n[rcm]?)\s*=": "UCINET DL",
    r"\A\s*\*(?i:node data)": "Netdraw VNA",
    r"\A%%MatrixMarket(?:.* array |.*\n(?:%.*\n)*+\s*(\d+)\s+(?!\1\s))": "a Matrix Market matrix",
    r"\A[01](?: .*)?\n(?:\d+(?: .*)?\n)++#\n\d+ \d+": "Trivial Graph Format",
    r"^-?\d+ @\S+.* -> .*=\S": "Rocketfuel's .cch (its weights and latencies files are read)",
    r"^link L\d+: +N\d+|^node N\d+: ": "CAIDA's ITDK",
    r"^[DI]\t[\d_,]+\t[\d_,]+\t": "CAIDA's AS links (its AS relationships are read)",
    r"^phyint \S+ enable|^mroute from ": "smcroute.conf",
}


def unsupported(what: str) -> UnreadableError:
    return UnreadableError(f"unsupported format: {what}. Supported are {SUPPORTED}")


def refuse_known_json(text: str) -> None:
    _refuse_known(_JSON, text)


def refuse_known_binary(data: bytes) -> None:
    for signature, name in _BINARY.items():
        if data.startswith(signature):
            raise unsupported(name)


def refuse_known_text(head: str) -> None:
    _refuse_known(_TEXT, head)


def _refuse_known(signatures: dict[str, str], text: str) -> None:
    for signature, name in signatures.items():
        if re.search(signature, text, re.MULTILINE):
            raise unsupported(name) from None
