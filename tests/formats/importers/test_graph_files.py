"""Files as drawing programs, labs and inventories write them."""

import bz2
import json

import pytest

from tests.formats.importers.imported import imported, imported_files, refusal

PATH = {("p", "q"): {"cost": 2}, ("q", "r"): {"cost": 0.5}}
SAME_PATH = {
    "yEd with a closed group": """
        <graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="y">
        <key id="w" attr.name="weight" attr.type="double"><default>2</default></key>
        <key id="f" for="node" attr.name="floor" attr.type="int"/>
        <graph><node id="p"><data key="f">ground</data><data key="stray">1</data></node>
        <node id="box" yfiles.foldertype="folder"><graph><node id="q"/><node id="r"/>
          <edge id="e" source="q" target="r"><data key="w">0.5</data></edge>
          <edge id="e" source="q" target="r"><data key="w">9</data></edge></graph></node>
        <edge source="p" target="q"/></graph></graphml>""",
    "GEXF 1.3 with a hierarchy": """<?xml version="1.0"?>
        <gexf xmlns="http://gexf.net/1.3"><graph>
        <attributes class="edge"><attribute id="0" title="cost" type="float"><default>2</default>
        </attribute><attribute id="1" title="seen" type="integer"/></attributes>
        <nodes><node id="p"/>
        <node id="box"><nodes><node id="q"/><node id="r"/></nodes>
        </node></nodes>
        <edges><edge id="0" source="p" target="q"/><edge id="0" source="q" target="r"><attvalues>
        <attvalue for="0" value="0.5"/><attvalue for="1" value="?"/></attvalues></edge></edges>
        </graph></gexf>""",
    "GML": """Creator "igraph" Version 1
        graph [ node [ id 0 label "p" floor NaN ] node [ id 1 label "q" ] # a comment ]
        node [ id 2 label "r" note "a [ b" ] node [ id 3 label "box" isGroup 1 ]
        edge [ source 0 target 1 weight 2 capacity Inf ]
        edge [ source 1 target 2 weight 5e-01 ] ]""",
    "Pajek with arcs and edges": '% c\n*Network n\n*Vertices 3\n1 "p"\n2 q\n3 "r"\n'
    '*Arcs :1 "fibre"\n1 2 2 c Blue\n*Edges\n2 3 .5\n*Partition a\n*Vertices 3\n1\n1\n2\n',
    "Pajek matrix": "*Vertices 3\n1 p\n2 q\n3 r\n*Matrix\n0 2 0\n2 0 0.5\n0 0.5 0\n",
    "DOT": """/* lab */ strict graph "a lab" { node [shape=box]; edge [weight=2]
        subgraph cluster_a { edge [weight=7; color="a;b"] q:"e 1":n -- {r} }
        "p":swp1 -- q:swp2 // [ not a list
        r -- q [weight=0.5, label=<<b>;</b>>] }""",
    "containerlab": """name: lab
topology:
  nodes: {p: {kind: linux}, q: , r: }
  links:
    - {endpoints: ["p:e1", "q:e1"], labels: {cost: 2}}
    - type: veth
      endpoints: [{node: q, interface: e2}, {node: r, interface: e1}]
      vars: {cost: 0.5}
    - endpoints: ["p:e9", "host:p-e9"]
    - {type: dummy, endpoint: {node: r, interface: d0}}
""",
    "NetBox": "ID,Label,Device A,Termination A,Device B,Termination B,Status,Type,Length\n"
    "1,,p,e1,q,e1,Connected,CAT6,2 m\n2,,q,e2,r,e1,Connected,,50 cm\n3,,p,e2,r,e2,Planned,,1 m\n"
    "4,,p,psu,pdu,1,Connected,Power,1 m\n5,,r,e3,,Circuit 7,Connected,,\n",
}


@pytest.mark.parametrize("content", SAME_PATH.values(), ids=SAME_PATH)
def test_each_gives_the_same_path(content):
    result = imported(content)
    assert (set(result.nodes), result.links) == (set("pqr"), PATH)


def test_yed_labels_can_name_nodes_and_give_costs():
    node = (
        '<node id="n{0}"><data key="g"><y:ShapeNode><y:Geometry x="{0}.0" y="1.5"/>'
        "<y:NodeLabel>sw{0}</y:NodeLabel></y:ShapeNode></data></node>"
    )
    content = (
        f'<graphml xmlns:y="y"><graph>{node.format(0)}{node.format(1)}'
        '<edge source="n0" target="n1"><data key="e">'
        "<y:Arc><y:EdgeLabel>10G</y:EdgeLabel></y:Arc></data></edge></graph></graphml>"
    )
    assert "--field node=label names them like 'sw0'" in imported(content).notes
    result = imported(content, "--field=node=label", "--capacity=label")
    assert result.nodes == {"sw0": {"x": 0, "y": 1.5}, "sw1": {"x": 1, "y": 1.5}}
    assert result.links == {("sw0", "sw1"): {"capacity": 10}}


def test_pajek_lists_of_neighbours_without_vertex_lines():
    result = imported("*Vertices 4\n*Edgeslist\n1 2 3\n")
    assert (len(result.nodes), list(result.links)) == (4, [("1", "2"), ("1", "3")])


@pytest.mark.parametrize(
    "nodes", ["Id,Label,timeset\np,P,\nq,Q,\n", "Id,Label,host\np,P,s\nq,Q,s\n"]
)
def test_gephis_node_table_is_nodes(tmp_path, nodes):
    result = imported_files(tmp_path, [nodes, "Source,Target,Type,Id,Weight\np,q,Directed,0,2\n"])
    assert (list(result.nodes), result.users, len(result.links)) == (["p", "q"], {}, 1)


@pytest.mark.parametrize(
    "content",
    [
        "City,Latitude,Longitude\nCape,33.9° S,18.4 E\n",
        "node,x,y,lat,lng\nCape,5,5,-33.9,18.4\n",
        'graph [ node [ id 0 label "Cape" Longitude 18.4 Latitude -33.9 ] ]',
    ],
)
def test_longitude_and_latitude_are_degrees(content):
    assert imported(content).nodes == {"Cape": {"lat": -33.9, "lon": 18.4}}


def test_a_bad_position_in_a_graph_is_refused_only_if_radio_range_needs_it():
    content = '{"nodes": [{"id": "p", "lat": 470, "lon": 8}], "links": []}'
    assert imported(content).nodes == {"p": {}}
    assert "lat 470 is larger than 90" in refusal(content, "--set=radio_range=5")
    assert imported(content, "--field=x=lon", "--field=y=lat").nodes == {"p": {"x": 8, "y": 470}}
    assert "larger than 90" in refusal("node,lat,lon\np,470,8\n")


@pytest.mark.parametrize(
    ("rule", "cost", "capacity"), [("min", 2, 9), ("max", 6, 5), ("mean", 4, 5)]
)
def test_a_flag_says_which_direction_counts(rule, cost, capacity):
    result = imported("from,to,cost,capacity\np,q,2,9\nq,p,8,1\nq,p,6,5\n", "--two-way", rule)
    assert result.links == {("p", "q"): {"cost": cost, "capacity": capacity}}
    assert "--two-way" in result.notes


@pytest.mark.parametrize(
    "content",
    [
        '<graphml><graph><node id="p"/></graph><graph id="v6"><node id="q"/></graph></graphml>',
        'graph [ node [ id "p" ] ] graph [ label "v6" node [ id "q" ] ]',
        "graph { p } graph v6 { q }",
        "*Network v4\n*Vertices 1\n1 p\n*Network v6\n*Vertices 1\n1 q\n",
        json.dumps(
            {
                "type": "NetworkCollection",
                "collection": [
                    {"type": "NetworkGraph", "label": label, "nodes": [{"id": node}], "links": []}
                    for label, node in (("v4", "p"), ("v6", "q"))
                ],
            }
        ),
    ],
)
def test_one_of_several_graphs_is_chosen(content):
    assert "2 ('v6') with --graph" in refusal(content)
    for choice, nodes in {"1": ["p"], "v6": ["q"], "all": ["p", "q"]}.items():
        assert list(imported(content, "--graph", choice).nodes) == nodes


@pytest.mark.parametrize("cost", [" 2", ""])
def test_names_between_spaces_may_contain_commas(cost):
    content = f"Ely,+UK1 Rye,+UK2{cost}\nRye,+UK2 Ayr3{cost}\n"
    assert list(imported(content).links) == [("Ely,+UK1", "Rye,+UK2"), ("Ayr3", "Rye,+UK2")]
    assert len(imported("New York,San Jose\nSan Jose,El Paso\n").links) == 2


def test_as_relationships_are_links_without_costs():
    content = bz2.compress(b"# source:topology\n1|2|-1|bgp\n2|3|0|mlp\n")
    assert imported(content).links == {("1", "2"): {}, ("2", "3"): {}}


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("?SNDlib native format; type: network\nNODES (\n p ( 1 2 )\n)\n", "SNDlib"),
        ('<?xml version="1.0"?><network xmlns="http://sndlib.zib.de/network"/>', "SNDlib"),
        ("NODES 1\nlabel x y\np 0 0\n\nEDGES 0\nlabel src dest weight bw delay\n", "REPETITA"),
        ("2 1\n0 10 20\n1 30 40\n0 1 28\n", "Inet"),
        ('{"topology": [{"lastHopIP": "192.0.2.1"}], "links": [{"localIP": "x"}]}', "OLSR"),
        ("Table: Topology\nDest. IP\tLast hop IP\n", "OLSR"),
        ("1 p\n2 q\n#\n1 2\n", "Trivial Graph Format"),
        ('services:\n  web:\n    image: "x"\n', "YAML"),
        ('---\nname: x\nkind: "y z\n  w"\n', "YAML"),
        ("<html>\n<body></body></html>", "HTML"),
        (b"\xd0\xcf\x11\xe0....", "an .xls workbook"),
    ],
)
def test_an_unsupported_format_is_named_with_the_supported_ones(content, name):
    message = refusal(content)
    assert f"unsupported format: {name}" in message
    assert "GraphML" in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("graph {\n p -- q\n q -- ; }", "not valid DOT"),
        ("graph " + "{" * 30 + "}" * 30, "nested"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3: '3' is not a vertex"),
        ("graph [\n node [ id ] ]", "line 2: not valid GML"),
        ("topology:\n  nodes: {p: }\n  links: [{endpoints: [p]}]\n", "link 1 needs two endpoints"),
        ("topology:\n  nodes: [\n", "not valid YAML"),
        ("ID,Termination A,Termination B,Type\n1,e1,e2,CAT6\n", "'Device A'"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
    ],
)
def test_what_is_damaged_or_incomplete_is_refused(content, cause):
    assert cause in refusal(content)
