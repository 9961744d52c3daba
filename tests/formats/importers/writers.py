"""A networkx graph in each format, written by the libraries that people use."""

import io
import json
import tempfile
from pathlib import Path

import igraph
import networkx as nx
import odfdo
import openpyxl
import xlsxwriter
import yaml


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def xlsx_by_xlsxwriter(sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return data.getvalue()


def ods(sheets):
    book = odfdo.Document("spreadsheet")
    book.body.clear()
    for name, rows in sheets.items():
        table = odfdo.Table(name)
        table.set_values(rows)
        book.body.append(table)
    return saved(book)


def saved(book):
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _sheets(graph):
    links = [[a, b, weight] for a, b, weight in graph.edges(data="weight")]
    return {"Nodes": [["Node"], *([n] for n in graph)], "Links": [["From", "To", "Weight"], *links]}


def _by_networkx(write):
    def written(graph):
        data = io.BytesIO()
        write(graph, data)
        return data.getvalue()

    return written


def _by_igraph(kind):
    def written(graph):
        copy = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
        if kind == "pajek":
            copy.vs["id"] = copy.vs["name"]
        with tempfile.TemporaryDirectory() as folder:
            copy.write(f"{folder}/graph", format=kind)
            return Path(folder, "graph").read_bytes()

    return written


def _containerlab(graph):
    links = [
        {"endpoints": [f"{a}:e1", f"{b}:e2"], "vars": {"cost": weight}}
        for a, b, weight in graph.edges(data="weight")
    ]
    nodes = {node: {"kind": "linux"} for node in graph}
    return yaml.safe_dump({"name": "lab", "topology": {"nodes": nodes, "links": links}})


WRITERS = {
    "networkx graphml": (_by_networkx(nx.write_graphml), []),
    "networkx gexf": (_by_networkx(nx.write_gexf), []),
    "networkx gml": (_by_networkx(nx.write_gml), []),
    "networkx pajek": (_by_networkx(nx.write_pajek), []),
    "networkx json": (lambda graph: json.dumps(nx.node_link_data(graph)), []),
    "pydot": (lambda graph: nx.nx_pydot.to_pydot(graph).to_string(), []),
    "igraph graphml": (_by_igraph("graphml"), ["--field=node=name"]),
    "igraph gml": (_by_igraph("gml"), ["--field=node=name"]),
    "igraph dot": (_by_igraph("dot"), ["--field=node=name"]),
    "igraph pajek": (_by_igraph("pajek"), []),
    "containerlab": (_containerlab, []),
    "openpyxl": (lambda graph: xlsx(_sheets(graph)), []),
    "xlsxwriter": (lambda graph: xlsx_by_xlsxwriter(_sheets(graph)), []),
    "odfdo": (lambda graph: ods(_sheets(graph)), []),
}
"""Each with the flags that make `import` use the nodes' names."""
