import math

import networkx as nx
import pytest

from castplan.analysis.explain import explain
from castplan.analysis.report import NotFoundError
from tests.driving import Driver, event, random_events, wired
from tests.model import Inputs


def ask(driver, kind, name, limit=1000):
    answer = explain(driver.engine.networks["default"], kind, name, limit)
    return answer["facts"], {name: table["rows"] for name, table in answer["tables"].items()}


@pytest.fixture
def line():
    """One group on the line a - b - c, and a node d that nothing reaches."""
    return Driver(
        *wired("ab", "bc", delay=2),
        event("node_joined", node="d"),
        event("flow_added", flow="video", rate=8, source="a"),
        event("flow_added", flow="text", rate=2, source="a"),
        event("user_added", user="ann", node="c", flows=["text", "soon"]),
        event("user_added", user="bob", node="d", flows=["text", "video"]),
        max_groups=1,
        max_delay=3,
    )


def test_a_user_learns_which_flows_it_did_not_ask_for(line):
    facts, tables = ask(line, "user", "ann")
    assert (facts["received_rate"], facts["unwanted_rate"], facts["unwanted_share"]) == (10, 8, 0.8)
    assert [(row["flow"], row["status"]) for row in tables["flows"]] == [
        ("video", "unwanted"),
        ("text", "wanted"),
        ("soon", "waiting"),
    ]
    (path,) = tables["paths"]
    assert (path["path"], path["delay"], path["late"]) == (["a", "b", "c"], 4, True)


def test_the_worst_rows_come_first_and_the_rest_are_counted(line):
    answer = explain(line.engine.networks["default"], "flow", "video", limit=1)
    users, paths = answer["tables"]["users"], answer["tables"]["paths"]
    assert (users["total"], [row["user"] for row in users["rows"]]) == (2, ["ann"])
    assert [(row["node"], row["path"], row["delay"]) for row in paths["rows"]] == [
        ("d", None, None)
    ]


def test_a_node_shows_what_passes_through_it(line):
    facts, tables = ask(line, "node", "b")
    assert (facts["is_relay"], facts["received_rate"]) == (True, 0)
    assert [(row["parent"], row["children"]) for row in tables["groups"]] == [("a", ["c"])]
    assert {row["node"]: row["load"] for row in tables["links"]} == {"a": 10, "c": 10}


@pytest.mark.parametrize("kind", ["user", "flow", "group", "node"])
def test_an_unknown_id_is_named(line, kind):
    with pytest.raises(NotFoundError, match=f"no {kind} 'zed'"):
        ask(line, kind, "zed")


@pytest.mark.parametrize("seed", range(25))
def test_explanations_agree_with_the_records(seed):
    driver = Driver(*random_events(seed, 250, limits=True))
    network, graph = driver.engine.networks["default"], Inputs(driver.events).graph()
    groups, trees = driver.table("group"), driver.table("tree")
    forests = {name: nx.Graph() for name in groups}
    for key, hop in driver.table("hop").items():
        name, node = key.split("/")
        forests[name].add_edges_from((node, c, graph[node][c]) for c in hop["children"])

    def delay(group, source, node):
        if source == node:
            return 0 if node in graph else math.inf
        forest = forests[group]
        reached = (
            nx.shortest_path_length(forest, source, weight="delay") if source in forest else {}
        )
        return reached.get(node, math.inf)

    everything = {
        "user": network.channels.users,
        "flow": network.channels.flows,
        "group": groups,
        "node": network.topology.known,
    }
    answers = {kind: {n: ask(driver, kind, n) for n in ids} for kind, ids in everything.items()}
    unwanted = {
        kind: sum(facts["unwanted_rate"] for facts, _ in found.values())
        for kind, found in answers.items()
    }
    unwanted["node"] += sum(
        f["unwanted_rate"] for f, _ in answers["user"].values() if not f["node"]
    )
    assert unwanted == pytest.approx(dict.fromkeys(answers, driver.summary["unwanted_traffic"]))
    for _, tables in (answer for found in answers.values() for answer in found.values()):
        for row in tables["paths"]:
            expected = delay(row["group"], row["source"], row["node"])
            assert row["delay"] == (None if expected == math.inf else pytest.approx(expected))
            if row["path"]:
                assert (row["path"][0], row["path"][-1]) == (row["source"], row["node"])
                assert len(row["path"]) == 1 or nx.is_path(forests[row["group"]], row["path"])
    for name, record in trees.items():
        tables = answers["group"][name][1]
        sources = {row["source"] for row in tables["flows"]} - {None}
        for row in tables["paths"]:
            slowest = max(delay(name, source, row["node"]) for source in sources)
            assert delay(name, row["source"], row["node"]) == pytest.approx(slowest)
        assert sorted(r["node"] for r in tables["paths"] if not r["path"]) == record["unreachable"]
        late = {row["node"] for row in tables["paths"] if row["late"]}
        assert late == set(record["late"]) - set(record["unreachable"])


def test_own_bounds_planes_and_several_sources():
    driver = Driver(
        *wired("ab", "bc", delay=2),
        event("flow_added", flow="feed", rate=8, sources=["a", "b"], plane="A", max_delay=9),
        event("user_added", user="ann", node="c", flows=["feed"], max_delay=3, max_rate=50),
    )
    facts, _ = ask(driver, "flow", "feed")
    assert (facts["sources"], facts["plane"], facts["max_delay"]) == (["a", "b"], "A", 9)
    facts, _ = ask(driver, "group", "g1")
    assert (facts["planes"], facts["max_delay"], facts["link_traffic"]) == (["A"], 9, 12)
    facts, tables = ask(driver, "user", "ann")
    assert (facts["max_delay"], facts["max_rate"]) == (3, 50)
    paths = [(row["source"], row["max_delay"], row["late"]) for row in tables["paths"]]
    assert paths == [("a", 3, True), ("b", 3, False)]


@pytest.mark.parametrize(("duplex", "load"), [(False, 10), (True, 8)])
def test_a_link_shows_each_direction_and_whether_it_is_damped(duplex, load):
    driver = Driver(
        *wired("ab", capacity=9),
        event("flow_added", flow="down", rate=8, source="a"),
        event("flow_added", flow="up", rate=2, source="b"),
        event("user_added", user="ann", node="b", flows=["down"]),
        event("user_added", user="bob", node="a", flows=["up"]),
        duplex=duplex,
        damping=True,
    )
    (link,) = ask(driver, "node", "b")[1]["links"]
    assert (link["load"], link["load_out"], link["load_in"]) == (load, 2, 8)
    assert (link["overloaded"], link["damped"]) == (not duplex, False)
    driver.send(event("link_removed", a="a", b="b"))
    driver.send(event("link_added", a="a", b="b"))
    assert ask(driver, "node", "b")[1]["links"][0]["damped"]
