import pytest

from castplan.analysis.input_notes import input_notes
from castplan.handlers.ignored_fields import MOST_NAMES, OTHERS, IgnoredFields
from castplan.handlers.parser import check_event
from tests.driving import Driver, event


def notes(*events):
    return input_notes(Driver(*events).engine.networks["default"])


@pytest.mark.parametrize(
    ("written", "meant"),
    [("aapl ", "AAPL"), ("qoutes", "quotes"), ("robot1/scan", "/robot1/scan"), ("feed2", None)],
)
def test_a_preference_that_waits_is_counted_and_a_look_alike_is_pointed_out(written, meant):
    flows = ["AAPL", "quotes", "/robot1/scan", "feed1"]
    (note,) = notes(
        *(event("flow_added", flow=name, rate=1) for name in flows),
        *(event("user_added", user=user, flows=[written, "AAPL"]) for user in "uv"),
    )
    hint = f' (did you mean "{meant}"?)' if meant else ""
    assert note == f'preferences for flows that do not exist: 2, naming "{written}"{hint}'


def test_users_and_sources_at_nodes_that_are_not_there():
    placed = [
        event("user_added", user="u", node="East"),
        event("flow_added", flow="f", rate=1, source="x"),
    ]
    assert notes(*placed) == []
    assert notes(*placed, event("node_joined", node="east")) == [
        'users at nodes that are not there: 1, naming "East" (did you mean "east"?)',
        'sources at nodes that are not there: 1, naming "x"',
    ]


def test_each_unknown_field_is_told_once_and_counted():
    ignored = IgnoredFields()
    link = check_event(event("link_added", a="a", b="b", latency=4))
    node = check_event(event("node_joined", node="c", links=[{"to": "a", "latency": 1}], site="x"))
    assert link == event("link_added", a="a", b="b")
    assert [list(ignored.count(item)) for item in (link, node, link)] == [["latency"], ["site"], []]
    assert not ignored.count(check_event(event("node_left", node="a")))
    assert ignored.notes() == [
        'ignored the unknown field "latency" 3 times; castplan calls it delay',
        'ignored the unknown field "site" once',
    ]


def test_the_names_of_unknown_fields_are_bounded():
    ignored = IgnoredFields()
    for number in range(500):
        ignored.count(check_event(event("node_left", node="a", **{f"tag{number}": 1})))
    assert (len(ignored.counts), ignored.counts[OTHERS]) == (MOST_NAMES + 1, 500 - MOST_NAMES)
