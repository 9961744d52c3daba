"""SteinLib's STP format, PACE 2018's variant of it, and the `p` format of DIMACS and later PACEs.

Stated counts are checked, so a file that was cut short is refused.
"""

from collections import defaultdict

from castplan.formats.importers.choices import NONE
from castplan.formats.importers.loading import load
from castplan.formats.importers.reading import Reading, UnreadableError
from castplan.formats.importers.roles import Kind
from castplan.formats.importers.table import Row, Table

FLOW = "terminals"

_MOST_UNLINKED_NODES = 1_000_000
# For each section that is read: its keywords, and how many values follow each.
_KEYWORDS = {
    "graph": {"nodes": 1, "edges": 1, "arcs": 1, "e": 3, "a": 3},
    "terminals": {"terminals": 1, "root": 1, "t": 1},
    "coordinates": {"dd": 3},
}
_COUNTED = {"edges": "e", "arcs": "a", "terminals": "t"}


def read_steiner(text: str, reading: Reading) -> None:
    reading.note("a Steiner tree instance (SteinLib or PACE)")
    lines = _lines_by_keyword(text, reading)
    for count, keyword in _COUNTED.items():
        for row in lines[count]:
            _check_count(row, row.cells[0], len(lines[keyword]), count)
    if not lines["nodes"]:
        raise UnreadableError("there is no Graph section with a Nodes line")
    load(Table(Kind.NODES, ["node", "x", "y"], {"node": 0, "x": 1, "y": 2}, lines["dd"]), reading)
    _load_graph(lines["nodes"][0], lines["e"] + lines["a"], reading)
    terminals = lines["root"] + lines["t"]
    for place, (node,) in terminals:
        if node not in reading.snapshot.nodes:
            raise UnreadableError(f"{place}: the terminal {node!r} is not a node")
    if terminals:
        source, *others = dict.fromkeys(row.cells[0] for row in terminals)
        reading.note(f"the flow {FLOW!r} runs from node {source} to a user at each other terminal")
        reading.snapshot.flows[FLOW] = {"rate": 1, "source": source}
        for node in others:
            reading.snapshot.users[node] = {"node": node}
            reading.snapshot.want(node, FLOW)


def read_dimacs(text: str, reading: Reading) -> None:
    reading.note("a graph under a 'p' line (DIMACS or PACE)")
    rows = [Row(f"line {n}", line.split()) for n, line in enumerate(text.split("\n"), 1)]
    problem, *body = [row for row in rows if row.cells and row.cells[0] != "c"]
    links = [Row(place, cells[cells[0] in ("e", "a") :]) for place, cells in body]
    for place, cells in links:
        if len(cells) not in (2, 3) or not all(cell.isdecimal() for cell in cells[:2]):
            raise UnreadableError(f"{place}: not two node numbers and perhaps a cost")
    _check_count(problem, problem.cells[3], len(links), "links")
    _load_graph(Row(problem.place, problem.cells[2:3]), links, reading)


def _lines_by_keyword(text: str, reading: Reading) -> dict[str, list[Row]]:
    lines: dict[str, list[Row]] = defaultdict(list)
    section, place = None, ""
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        place, keyword, values = f"line {number}", words[0].lower(), words[1:]
        if keyword == "section":
            section = " ".join(values).lower()
            if section not in _KEYWORDS and section != "comment":
                reading.note(f"the section {' '.join(values)!r} is not used")
        elif keyword == "end":
            section = None
        elif section in _KEYWORDS:
            if _KEYWORDS[section].get(keyword) == len(values):
                lines[keyword].append(Row(place, values))
            elif section == "coordinates":
                reading.tally("coordinates that are not in the plane left out", place)
            else:
                raise UnreadableError(f"{place}: {line.strip()!r:.60} is no line of this section")
    if section is not None:
        raise UnreadableError(f"{place}: the section has no END; is the file cut short?")
    return lines


def _check_count(row: Row, stated: str, found: int, what: str) -> None:
    if stated != str(found):
        raise UnreadableError(f"{row.place} announces {stated} {what}, but there are {found}")


def _load_graph(size: Row, links: list[Row], reading: Reading) -> None:
    count = size.cells[0]
    if not count.isdecimal() or float(count) > 2 * len(links) + _MOST_UNLINKED_NODES:
        raise UnreadableError(f"{size.place}: {count!r:.40} is not a believable number of nodes")
    for node in range(1, int(count) + 1):
        reading.snapshot.nodes.setdefault(str(node), {})
    roles = {"a": 0, "b": 1}
    if reading.choices.fields.get("cost") != NONE and any(len(r.cells) > 2 for r in links):
        roles["cost"] = 2
    load(Table(Kind.LINKS, ["a", "b", "cost"], roles, links), reading)
