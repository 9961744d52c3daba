"""Edge lists with a dictionary of attributes on each line, as networkx writes them."""

import networkx as nx

from castplan.formats.importers.graphs.elements import Element, load_graph
from castplan.formats.importers.reading import Reading, UnreadableError


def read_edge_dicts(text: str, reading: Reading) -> None:
    reading.note("an edge list with attributes, as networkx writes it")
    links = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        try:
            ((a, b, data),) = nx.parse_edgelist([line], comments=None).edges(data=True)
        except (ValueError, TypeError, LookupError):
            raise UnreadableError(f"line {number}: not two ids and a dictionary") from None
        links.append(Element([a, b], data))
    load_graph([], links, reading)
