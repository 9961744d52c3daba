import random

import networkx as nx
import pytest

from tests.commands.in_process import castplan
from tests.formats.importers.imported import Imported, imported, refusal


def text(pairs):
    return "".join(f"{a} {b}\n" for a, b in pairs)


def undirected(pairs):
    return {tuple(sorted(map(str, pair))) for pair in pairs}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("counted", [True, False])
def test_an_edge_list_is_links_with_or_without_a_line_of_counts(seed, counted):
    graph = nx.connected_watts_strogatz_graph(30, 4, 0.3, seed=seed)
    counts = [(30, graph.number_of_edges())] if counted else []
    result = imported(text([*counts, *graph.edges]))
    assert set(result.links) == undirected(graph.edges)
    assert ("assumed links" in result.notes) != counted


@pytest.mark.parametrize(("users", "flows"), [(40, 40), (200, 15), (12, 90)])
def test_users_and_flows_that_share_numbers_are_interests(users, flows):
    rng = random.Random(users)
    pairs = [(u, f) for u in range(users) for f in range(flows) if rng.random() < 0.4]
    result = imported(text(pairs))
    assert {(int(u), int(f)) for u, wants in result.wants.items() for f in wants} == set(pairs)
    assert "assumed interests" in result.notes


def test_a_first_link_is_not_taken_for_a_header():
    assert set(imported("a b\nb c\nc c\nc a\n").links) == {("a", "b"), ("b", "c"), ("a", "c")}
    assert set(imported("a b\n1 2\n2 3\n").links) == {("1", "2"), ("2", "3")}
    assert len(imported("3 2\n1 2\n1 4\n4 5\n").links) == 4


def test_comments_are_skipped_and_a_third_column_is_the_cost():
    result = imported("# a comment\n%another\nr1 r2 0,5\nr2\tr3   2 # slow\n")
    assert result.links == {("r1", "r2"): {"cost": 0.5}, ("r2", "r3"): {"cost": 2}}
    assert "comments skipped: 2" in result.notes
    assert imported("user flow\nann #general\n").wants == {"ann": {"#general"}}


def test_a_title_is_skipped_and_a_ring_is_not_taken_for_coordinates():
    assert len(imported("Backbone of the north\n0 1 5\n1 2 5\n2 3 5\n3 0 5\n").links) == 4


def test_the_flag_beats_the_name_and_the_name_beats_the_ids(tmp_path):
    path = tmp_path / "interests.txt"
    path.write_text("1 2\n2 3\n")
    assert Imported(castplan("import", path)).wants == {"1": {"2"}, "2": {"3"}}
    assert len(Imported(castplan("import", path, "--format", "edges")).links) == 2


def test_columns_can_be_numbered():
    log = "1600000000,news,ann\n1600000007,news,bob\n"
    assert "Unix times" in refusal(log)
    for number in (0, 4):
        assert "numbered 1 to 3" in refusal(log, "--field=user=1", f"--field=flow={number}")
    flags = ("--field", "user=3", "--field", "flow=2")
    assert imported(log, *flags).wants == {"ann": {"news"}, "bob": {"news"}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text([(40, 100), *nx.path_graph(30).edges]), "cut short"),
        ("news 10\nsport 4\n", "links, interests or rates"),
        ("1 2 3 4\n2 3\n", "line 1: no known format"),
        ("1 2\n2 3\n3\n", "line 3"),
        ("Von,Nach\n1,2\n2,3\n3,4\n", "looks like a header"),
        ("Von,Nach\nr1,r2\nr2,r3\n", "looks like a header"),
        ("Trader,Line\nann,news\nann,sport\nbob,news\n", "looks like a header"),
        ("Nr,Ort,Zeit\np,East,\nq,West,\nr,Mid,\n", "looks like a header"),
        ("4 3\n0 1 5\n1 2 5\n", "first line seems to announce 4 nodes and 3 links"),
        ("9\n1 2\n2 3\n", "first line seems to announce 9"),
        ("1 50 20\n2 1 40\n3 12 33\n", "nodes with coordinates"),
        ("0 3 1\n1 0 2\n2 2 2\n3 1 0\n", "nodes with coordinates"),
        ("5 7\n1 2\n2 3\n3 4\n4 5\n", "cut short"),
    ],
)
def test_what_the_evidence_cannot_settle_is_refused(content, cause):
    assert cause in refusal(content)
