import pytest

from tests.formats.importers.imported import imported, imported_files, refusal


def rates(result):
    return [fields["rate"] for fields in result.flows.values()]


@pytest.mark.parametrize(
    ("cell", "megabits"),
    [
        ("12 Mbps", 12),
        ("500kbit/s", 0.5),
        ("500 Kbps", 0.5),
        ("2 MBPS", 2),
        ("2 mb/s", 2),
        ("2 MB/s", 16),
        ("2 MBps", 16),
        ("125 kbytes/sec", 1),
        ("1 KiB/s", 0.008192),
        ("10G", 10_000),
        ("15 MB/min", 2),
        ("1e6 bps", 1),
        ('"0,5 Gbit/s"', 500),
    ],
)
def test_spellings_of_a_rate(cell, megabits):
    assert rates(imported(f"flow,rate\na,{cell}\n", "--unit=Mbps")) == [megabits]


@pytest.mark.parametrize(
    "heading",
    ["Rate (kbps)", "rate_kbps", "rateKbps", "Rate in kbit/s", "Peak kbps", "Rate [avg, kb/s]"],
)
def test_units_in_headings_hold_across_files(tmp_path, heading):
    files = [f'flow,"{heading}"\na,500\n', "flow,Rate (Mbps)\nb,12\n"]
    assert rates(imported_files(tmp_path, files[:1])) == [500]
    result = imported_files(tmp_path, files)
    assert rates(result) == [0.5, 12]
    assert "converted to Mbit/s" in result.notes


def test_rates_and_capacities_share_a_unit_and_links_are_compared_in_one(tmp_path):
    links = (
        "from,to,length,length_unit,delay,capacity\np,q,2,km,1 s,1 Gbps\np,q,30,Meters,250us,10G\n"
    )
    result = imported_files(tmp_path, [links, "flow,rate,unit\na,40,kbps\nb,0,\n"])
    assert result.links == {("p", "q"): {"cost": 30, "delay": 0.25, "capacity": 10_000}}
    assert rates(result) == [0.04, 0]


def test_a_unit_column_is_one_only_if_it_holds_units():
    assert rates(imported("Channel,Unit,Rate\na,1,5\nb,2,6\n")) == [5, 6]
    links = imported("a,b,length,unit,delay,unit\nr1,r2,1,km,1,ms\nr2,r3,1,m,1,us\n").links
    assert list(links.values()) == [{"cost": 1000, "delay": 1}, {"cost": 1, "delay": 0.001}]


def test_a_row_of_units_belongs_to_the_header():
    assert rates(imported("flow,rate\n-,[kbps]\na,500\n", "--unit=Mbps")) == [0.5]


def test_not_everything_in_megabits_is_a_flows_rate():
    assert rates(imported("Server,Symbol,NIC (Mbps)\ns1,IBM,1000\n")) == [1]


def test_bandwidth_says_more_than_a_frequency():
    assert rates(imported("Topic,Rate (Hz),Bandwidth (KB/s)\n/scan,10,400\n")) == [400]


@pytest.mark.parametrize(
    ("cells", "cause", "flag", "expected"),
    [
        (("12 Mbps", "500"), "has no unit, unlike line 2", "--unit=kbps", [12_000, 500]),
        (("12 Mbps", "9 msg/s"), "is a frequency", "--unit=none", [12, 9]),
        (("12 Mbps", "9 knots"), "unknown unit 'knots'", "--unit=none", [12, 9]),
    ],
)
def test_what_cannot_be_converted_is_refused_until_a_flag_says_how(cells, cause, flag, expected):
    content = "flow,rate\na,{}\nb,{}\n".format(*cells)
    assert cause in refusal(content)
    assert "--unit" in refusal(content)
    assert rates(imported(content, flag)) == expected


def test_a_column_without_a_unit_beside_mixed_ones_is_refused():
    content = "user,flow,rate,max rate\nann,a,1 Mbps,5\nann,b,1 kbps,5\n"
    assert "line 2 has no unit" in refusal(content)
    assert "not a unit" in refusal(content, "--unit=parsec")
