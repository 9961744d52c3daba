import json
import random

import pytest

from castplan.formats.importers.changes import MOST_IDS_PER_EVENT
from castplan.handlers.engine import Engine
from castplan.handlers.parser import check_event
from tests.commands.in_process import castplan, lines
from tests.formats.importers.imported import Imported, imported


def write_export(folder, rng):
    """Files in which every field is at times given, changed and left out."""

    def some(names):
        return rng.sample(names, rng.randint(2, len(names)))

    def maybe(*values):
        return rng.choice(["", *values])

    nodes, flows = some("pqrst"), some("fghij")
    tables = {
        "nodes": [f"node,{rng.choice(['x,y', 'lat,lon'])},relay"]
        + [f"{n},{rng.choice([',', '1,2', '1,3'])},{maybe('always', 'never')}" for n in nodes],
        "links": ["from,to,cost,delay,setup cost,capacity"]
        + [",".join([*rng.sample(nodes, 2), *(maybe("0", "5") for _ in range(4))]) for _ in nodes],
        "groups": ["group,address"]
        + [f"{g},239.192.0.{n}" for g, n in zip(some("xyz"), some("123"), strict=False)],
        "flows": ["flow,rate,sources,group,plane,max delay"]
        + [
            f"{f},{maybe(2, 3)},{maybe(*nodes, 'p|q', 'p|r')},"
            f"{maybe(*'xy')},{maybe(*'AB')},{maybe(9)}"
            for f in flows
        ],
        "users": ["user,node,activity,max groups,max rate,max delay,flows"]
        + [
            f"{u},{maybe(*nodes)},{maybe(0.5)},{maybe(1, 2)},{maybe(7)},{maybe(8)},"
            + "|".join(some(flows)[1:])
            for u in some("abcde")
        ],
    }
    folder.mkdir()
    for name, rows in tables.items():
        (folder / name).write_text("\n".join(rows))
    return [folder / name for name in tables]


def inputs_after(events):
    engine = Engine()
    for event in events:
        engine.apply(check_event(event))
    engine.close_revisions()

    def canonical(event):
        ends = sorted([event.get("a", ""), event.get("b", "")])
        flows = sorted(event.get("flows", ()))
        return json.dumps(event | {"a": ends, "b": None, "flows": flows}, sort_keys=True)

    return sorted(map(canonical, engine.dump("default")))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("old_is_events", [False, True])
def test_old_events_and_the_changes_equal_a_fresh_import(tmp_path, seed, old_is_events):
    rng = random.Random(seed)
    old, new = write_export(tmp_path / "old", rng), write_export(tmp_path / "new", rng)
    before = Imported(castplan("import", *old)).events
    if old_is_events:
        old = [tmp_path / "old.jsonl"]
        old[0].write_text(lines(before))
    since = [f"--since={path}" for path in old]
    assert Imported(castplan("import", *old, *since)).events == []
    changes = Imported(castplan("import", *new, *since)).events
    assert inputs_after(before + changes) == inputs_after(Imported(castplan("import", *new)).events)


def test_only_what_changed_is_written_for_the_network_of_the_old_events(tmp_path):
    old = tmp_path / "old.jsonl"
    flags = ("--network", "east", "--set", "max_groups=3")
    old.write_text(lines(imported("user,flow\nann,a\nann,b\nbob,a\nbob,b\n", *flags).events))
    assert imported("flow,user\nb,bob\nb,ann\na,ann\n", "--since", old).events == [
        {"type": "preference_removed", "user": "bob", "flow": "a", "network": "east"}
    ]


def test_losing_a_whole_part_of_the_network_is_pointed_out(tmp_path):
    (tmp_path / "old").write_text("from,to\np,q\n")
    assert "no nodes, so all" in imported("user,flow\nann,a\n", "--since", tmp_path / "old").notes


def test_a_user_with_many_flows_is_split_over_events():
    flows = {f"f{n}" for n in range(MOST_IDS_PER_EVENT + 3)}
    result = imported("user,flow\n" + "".join(f"ann,{flow}\n" for flow in flows))
    assert result.wants == {"ann": flows}
    assert sum(event["type"] == "preference_added" for event in result.events) == 3
