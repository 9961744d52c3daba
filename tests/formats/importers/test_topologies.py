import json

import networkx as nx
import pytest

from tests.formats.importers.imported import imported, refusal

# Three links between a and b, a loop, a zero length, and a node that only a link names.
LINKS = [("a", "b", 5), ("b", "a", 2), ("a", "b", 9), ("b", "b", 1), ("b", "7", 0), ("7", "z", 4)]
EXPECTED = {("a", "b"): {"cost": 2}, ("7", "b"): {"cost": 0}, ("7", "z"): {"cost": 4}}
DECLARED = ["a", "b", "7", "alone"]

STEINER = """33D32945 STP File, STP Format Version 1.0
SECTION Comment
Name "E 9 9 9"
END
SECTION Graph
Nodes 4
Edges 3
E 1 2 5
E 2 3 0
E 2 1 3
END
SECTION Terminals
Terminals 2
T 1
T 3
END
SECTION Tree Decomposition
b 1 1 2
END
EOF
"""


def graphml(links=LINKS, key='<key id="k" for="edge" attr.name="length" attr.type="double"/>'):
    nodes = "".join(f'<node id="{node}"/>' for node in DECLARED)
    edges = "".join(
        f'<edge source="{a}" target="{b}"><data key="k">{cost}</data></edge>'
        for a, b, cost in links
    )
    return f'<graphml>{key}<graph edgedefault="directed">{nodes}{edges}</graph></graphml>'


def gml():
    nodes = "".join(f'node [ id "{node}" ]\n' for node in DECLARED)
    edges = "".join(f'edge [ source "{a}" target "{b}" weight {c} ]\n' for a, b, c in LINKS)
    return f'Creator "by hand"\ngraph [\n{nodes}{edges}]'


def node_link(**envelope):
    links = [{"source": a, "target": 7 if b == "7" else b, "cost": c} for a, b, c in LINKS]
    return envelope | {"nodes": [{"id": node} for node in DECLARED], "links": links}


@pytest.mark.parametrize(
    "content",
    [
        graphml(),
        gml(),
        json.dumps(node_link()),
        json.dumps({"type": "NetworkCollection", "collection": [node_link(type="NetworkGraph")]}),
    ],
    ids=["graphml", "gml", "node-link", "netjson"],
)
def test_untidy_graphs_are_tidied_with_a_note(content):
    result = imported(content)
    assert result.links == EXPECTED
    assert list(result.nodes) == [*DECLARED, "z"]
    for note in ("links merged", "self-loops dropped: 1", "zero cost", "undeclared nodes added: 1"):
        assert note in result.notes


@pytest.mark.parametrize(
    "write",
    [
        nx.generate_graphml,
        nx.generate_gml,
        nx.generate_edgelist,
        lambda graph: [json.dumps(nx.node_link_data(graph))],
        lambda _: ["From,To,Weight,km,rtt,speed", "007,Zürich,1.5,30,2.5,100"],
    ],
    ids=["graphml", "gml", "edge list", "node-link", "csv"],
)
def test_flags_choose_the_attributes_of_what_networkx_wrote(write):
    graph = nx.Graph()
    graph.add_edge("007", "Zürich", weight=1.5, km=30, rtt=2.5, speed=100)
    content = "\n".join(write(graph))
    assert imported(content).links == {("007", "Zürich"): {"cost": 1.5}}
    assert imported(content, "--cost", "none").links == {("007", "Zürich"): {}}
    chosen = imported(content, "--cost", "km", "--delay", "rtt", "--capacity", "speed")
    assert chosen.links == {("007", "Zürich"): {"cost": 30, "delay": 2.5, "capacity": 100}}
    assert "'miles'" in refusal(content, "--cost", "miles")


def test_graphml_defaults_and_declared_encodings_apply():
    content = (
        '<?xml version="1.0" encoding="KOI8-R"?><graphml>'
        '<key id="k" for="edge" attr.name="cost" attr.type="int"><default>6</default></key>'
        '<graph><edge source="Омск" target="Тула"/></graph></graphml>'
    )
    assert imported(content.encode("koi8-r")).links == {("Омск", "Тула"): {"cost": 6}}


def test_gml_labels_name_the_nodes_only_if_they_are_distinct():
    content = (
        'graph [ node [ id 0 label "x" ] node [ id 1 label "%s" ] edge [ source 0 target 1 ] ]'
    )
    assert list(imported(content % "y").links) == [("x", "y")]
    assert list(imported(content % "x").links) == [("0", "1")]


def test_positions_nested_properties_and_links_by_index():
    graph = {
        "nodes": [{"name": "p", "pos": [1, -2]}, {"name": "q", "properties": {"relay": "never"}}],
        "links": [{"source": 0, "target": 1, "properties": {"latency": "3"}}],
    }
    result = imported(json.dumps(graph))
    assert result.nodes == {"p": {"x": 1, "y": -2}, "q": {"relay": "never"}}
    assert result.links == {("p", "q"): {"delay": 3}}


def test_steiner_terminals_become_a_flow_and_its_users():
    result = imported(STEINER)
    assert list(result.nodes) == ["1", "2", "3", "4"]
    assert result.links == {("1", "2"): {"cost": 3}, ("2", "3"): {"cost": 0}}
    assert result.flows == {"terminals": {"rate": 1, "source": "1"}}
    assert (result.users, result.wants) == ({"3": {"node": "3"}}, {"3": {"terminals"}})
    assert imported(STEINER.replace("T 1", "Root 3\nT 1")).flows["terminals"]["source"] == "3"


@pytest.mark.parametrize("content", ["c hi\np ds 4 2\n1 2\n2 3\n", "p edge 4 2\ne 1 2\ne 2 3\n"])
def test_graphs_under_a_p_line(content):
    result = imported(content)
    assert (len(result.nodes), list(result.links)) == (4, [("1", "2"), ("2", "3")])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STEINER.replace("E 2 3 0\n", ""), "line 7 announces 3 edges, but there are 2"),
        (STEINER[: STEINER.index("T 3")], "cut short"),
        (STEINER.replace("T 3", "T 9"), "line 15: the terminal '9' is not a node"),
        (STEINER.replace("T 3", "TP 3 8"), "line 15"),
        (STEINER.replace("Nodes 4", "Nodes 99999999999"), "not a believable number"),
        (graphml()[:-20], "not well-formed XML"),
        (graphml([("a", "b", "far")]), "cost 'far' is not a number (--cost none"),
        (graphml([("a", "b", -1)]), "link 'a' - 'b': cost -1.0 is negative"),
        (graphml([("a", "b", "NaN")]), "not a finite number"),
        (graphml().replace("</graph>", "</graph><graph/>"), "2 graphs"),
        (gml()[:-1], "not valid GML"),
        ('{"nodes": [\n{"id": 1}', "line 2: not valid JSON"),
        ('{"nodes": [], "links": [{"source": 1}]}', "links[0] needs 'source' and 'target'"),
        ('{"links": [{"source": [1], "target": 2}]}', "neither text nor an integer"),
        ('{"links": [{"source": "\\ud800", "target": 2}]}', "Unicode"),
        ('{"nodes": [], "links": []}', "no nodes"),
        ('{"name": "package"}', '"links" or "edges"'),
    ],
)
def test_damaged_graphs_are_refused_with_the_place(content, cause):
    assert cause in refusal(content)
