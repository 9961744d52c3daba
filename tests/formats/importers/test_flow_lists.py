"""Channel sheets, topic lists and existing assignments."""

import random

import pytest

from castplan.handlers.engine import Engine
from castplan.handlers.parser import check_event
from tests.commands.in_process import castplan, lines
from tests.formats.importers.imported import imported, imported_files, refusal


def accept(events):
    engine = Engine()
    for event in events:
        engine.apply(check_event(event))


@pytest.mark.parametrize("heading", ["Group", "Multicast group", "Address", "Destination IP"])
@pytest.mark.parametrize("cell", ["233.252.0.10", "233.252.0.10:31001", "udp://@233.252.000.010"])
def test_existing_addresses_are_found_and_the_pool_fits_them(heading, cell):
    result = imported(f"Channel,{heading},Source IP\nbook,{cell},192.0.2.1\n")
    assert result.addresses == {"233.252.0.10": "233.252.0.10"}
    assert result.flows == {"book": {"rate": 1, "group": "233.252.0.10"}}
    accept(result.events)


@pytest.mark.parametrize("seed", range(20))
def test_an_assignment_and_the_changes_to_another_are_accepted(tmp_path, seed):
    rng = random.Random(seed)
    form = rng.choice(["{}.{}.1.{}", "[ff3e::{}:{}:{}]:5000"])

    def sheet():
        first, second = rng.choice([224, 233, 239]), rng.choice([0, 192])
        numbers = rng.sample(range(250), rng.choice([2, 70]))
        return "flow,address\n" + "".join(
            f"f{n},{form.format(first, second, n)}\n" for n in numbers
        )

    (tmp_path / "old").write_text(old := sheet())
    accept(imported(old).events + imported(sheet(), "--since", tmp_path / "old").events)


def test_an_assignment_pins_unless_it_is_only_the_current_plan():
    sheet = "flow,group,address,pinned\na,red,239.192.0.9,\nb,red,,yes\n"
    pinned, current = imported(sheet), imported(sheet, "--no-pins")
    assert [fields["group"] for fields in pinned.flows.values()] == ["red", "red"]
    assert "--no-pins" in pinned.notes
    assert current.flows == {"a": {"rate": 1, "current_groups": ["red"]}, "b": pinned.flows["b"]}
    assert current.addresses == {"red": "239.192.0.9"}


def test_a_file_of_events_keeps_its_current_groups():
    events = imported("user,flow,group\nann,a,red\n", "--no-pins").events
    gone = [{"type": "node_joined", "node": "n", "network": "x"}]
    gone.append({"type": "network_removed", "network": "x"})
    assert imported(lines(events + gone)).events == events


def test_pins_are_lifted_by_a_later_import(tmp_path):
    sheet = "flow,group\na,red\n"
    (tmp_path / "old").write_text(lines(imported(sheet).events))
    changes = imported(sheet, "--no-pins", "--since", tmp_path / "old")
    assert changes.flows == {"a": {"rate": 1, "group": None, "current_groups": ["red"]}}


@pytest.mark.parametrize(
    ("content", "rate"),
    [
        ("topic,publisher,rate\n/tf,r2,60\n/tf,r1,40\n/tf,r1,40\n", 100),
        ("topic,publishers,rate\n/tf,r1;r2,100\n", 100),
        ("topic,publisher,subscriber\n/tf,r1,map\n/tf,r2,map\n", 1),
    ],
)
def test_several_publishers_are_the_sources(content, rate):
    assert imported(content).flows == {"/tf": {"rate": rate, "sources": ["r1", "r2"]}}


@pytest.mark.parametrize(
    "topics",
    [
        "/r1/scan\n/r2/scan\n/r1/odom\n",
        "/r1/scan [sensor_msgs/msg/LaserScan]\n/r2/scan [a/B]\n/r1/odom [a/C]\n",
        "Published topics:\n * /r1/scan [a/B] 1 publisher\n * /r2/scan [a/B] 2 publishers\n\n"
        "Subscribed topics:\n * /r1/odom [a/C] 1 subscriber\n",
        "Topic,Type\n/r1/scan,a/B\n/r2/scan,a/B\n/r1/odom,a/C\n",
    ],
)
def test_wildcards_are_expanded_against_a_list_of_topics(tmp_path, topics):
    wanted = "user,topic\nslam,/r*/scan\nmap,/+/odom\nlog,/r1/#\nlost,/cam?\n"
    result = imported_files(tmp_path, [wanted, topics])
    assert result.wants == {
        "slam": {"/r1/scan", "/r2/scan"},
        "map": {"/r1/odom"},
        "log": {"/r1/scan", "/r1/odom"},
        "lost": {"/cam?"},
    }
    assert len(result.flows) == 4
    assert "match no flow, kept as names: 1" in result.notes


def test_a_star_is_part_of_a_name_if_the_flow_is_listed_or_the_flag_says_so(tmp_path):
    wanted = "user,flow\nann,BRK*\nbob,BRKA\n"
    assert imported(wanted).wants["ann"] == {"BRKA"}
    assert imported(wanted, "--no-wildcards").wants["ann"] == {"BRK*"}
    assert imported_files(tmp_path, [wanted, "flow\nBRK*\n"]).wants["ann"] == {"BRK*"}


def test_a_column_that_only_sorts_the_flows_is_no_rival():
    result = imported("Server,Topic,Feed\ns1,a,prices\ns1,b,prices\n")
    assert result.wants == {"s1": {"a", "b"}}


def test_ignoring_a_column_spares_an_id_of_the_same_name():
    assert imported("user,flow\nann,status\n", "--ignore=status").wants == {"ann": {"status"}}


def test_remarks_beside_a_matrix_are_not_a_flow():
    assert list(imported("user,a,b,Remarks\nann,x,,ok\nbob,,x,-\n").flows) == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "flag", "flows"),
    [
        ("Host,Symbol,Feed\ns,IBM,A\ns,IBM,B\n", "--field flow=Symbol+Feed", ["IBM/A", "IBM/B"]),
        ("Host,Symbol,Feed\ns,IBM,A\ns,SAP,B\n", "--field flow=Symbol", ["IBM", "SAP"]),
        ("Topic,Publishers,Hz\n/tf,2,10\n", "--field source=none", ["/tf"]),
        ("Name,Multicast address,Port,Mbps\nc,239.1.1.1,5,4\n", "--field flow=Name", ["c"]),
        ("Trader,Symbol,Rate\nann,IBM,1\nbob,IBM,1\n", "--field user=Trader", ["IBM"]),
        ("Channel,Line A,Line B\nc,239.1.1.1,239.1.1.2\n", "--field address=none", None),
        ("flow,address\na,239.0.0.1\n", "--field address=none", None),
        ("flow,address\na,239.1.1.1\nb,238.1.1.1\n", "--field address=none", None),
        ("flow,address\na,239.1.1.1\nb,ff15::1:1\n", "--field address=none", None),
        ("flow,group,address\na,x,239.1.1.1\nb,y,239.1.1.1\n", "--field group=none", ["a", "b"]),
        ("flow,group,address\na,x,239.1.1.1\nb,x,239.1.1.2\n", "--field group=none", ["a", "b"]),
        ("user,a,b,c,Floor\nann,x,x,x,3\nbob,x,x,x,3\n", "--ignore Floor", ["a", "b", "c"]),
    ],
)
def test_a_refusal_names_the_flag_that_gets_past_it(content, flag, flows):
    assert flag.partition("=")[0].replace("Floor", "'Floor'") in refusal(content)
    result = castplan("import", "-", *flag.split(), stdin=content)
    assert result.exit_code == 0, result.stderr
    assert flows is None or list(imported(content, *flag.split()).flows) == flows


def test_settings_that_solve_would_reject_are_refused():
    sheet = "flow,address\na,233.252.0.1\n"
    assert "address_pool=233.252.0.0/24" in refusal(sheet, "--set=address_pool=239.1.0.0/16")
    assert "usable addresses" in refusal(sheet, "--set=address_pool=233.252.0.0/30")
