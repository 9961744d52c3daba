import pytest

from castplan.state.addresses import AddressPool, mac_bits, pool_warnings
from tests.driving import Driver, event


def private_flows(count):
    return [event("flow_added", flow=f"f{n}", rate=1, users=[f"u{n}"]) for n in range(count)]


def addresses(driver):
    return {name: group["address"] for name, group in driver.table("group").items()}


@pytest.mark.parametrize(
    ("prefix", "size"),
    [
        ("239.192.0.0/16", 65536),
        ("239.0.0.0/23", 256),
        ("239.128.0.0/16", 65536 - 256),
        ("224.0.0.0/4", 2**23 - 256),
        ("239.1.1.1/32", 1),
        ("ff15::/126", 4),
        ("ff15::/16", 2**32 - 256),
    ],
)
def test_a_pool_holds_one_address_for_each_usable_mac_address(prefix, size):
    pool = AddressPool(prefix)
    assert pool.size == size
    assert pool[0] in pool
    assert pool[size - 1] in pool
    assert mac_bits(pool[size - 1]) - mac_bits(pool[0]) == size - 1


def test_a_pool_can_be_filled_to_its_last_address_even_past_a_reserved_one():
    driver = Driver(max_groups=4, address_pool="239.1.1.0/30")
    driver.send(event("group_configured", group="absent", address="239.1.1.2"), *private_flows(4))
    assert sorted(addresses(driver).values()) == [f"239.1.1.{n}" for n in range(4)]


def test_a_new_pool_moves_only_the_groups_outside_it():
    driver = Driver(*private_flows(5))
    before = addresses(driver)
    driver.send(event("network_configured", address_pool="239.192.0.0/17"))
    assert addresses(driver) == before
    driver.send(event("network_configured", address_pool="ff15::/64"))
    assert all(address.startswith("ff15::") for address in addresses(driver).values())
    driver.check()


def test_a_pinned_address_is_taken_from_the_group_that_had_it():
    driver = Driver(*private_flows(1))
    wanted = addresses(driver)["g1"]
    driver.send(
        event("group_configured", group="prices", address=wanted),
        event("flow_added", flow="p", rate=1, users=["v"], group="prices"),
    )
    assert addresses(driver)["prices"] == wanted != addresses(driver)["g1"]
    driver.restart()
    driver.send(event("group_configured", group="prices", address=None))
    assert addresses(driver)["prices"] == wanted
    driver.check()


@pytest.mark.parametrize(
    ("prefix", "first_two"),
    [
        ("ff02::/112", ["ff02::1001", "ff02::1002"]),
        ("ff05::/16", ["ff05::1001", "ff05::1002"]),
        ("224.0.0.0/4", ["224.0.2.1", "224.0.2.2"]),
        ("239.255.0.0/16", ["239.255.0.2", "239.255.0.3"]),
        ("239.192.0.0/16", ["239.192.0.1", "239.192.0.2"]),
    ],
)
def test_new_groups_skip_well_known_addresses(prefix, first_two):
    driver = Driver(*private_flows(2), address_pool=prefix)
    assert sorted(addresses(driver).values()) == first_two


def test_a_well_known_address_is_the_last_resort_and_stays_with_its_group():
    driver = Driver(*private_flows(3), max_groups=4, address_pool="239.255.0.0/30")
    assert "239.255.0.1" not in addresses(driver).values()
    driver.send(*private_flows(4))
    assert addresses(driver)["g4"] == "239.255.0.1"
    driver.restart()
    driver.send(event("flow_removed", flow="f0"))
    assert addresses(driver)["g4"] == "239.255.0.1"
    driver.check()


def test_a_well_known_address_can_be_pinned():
    driver = Driver(address_pool="224.0.0.0/16")
    driver.send(event("group_configured", group="g1", address="224.0.1.1"), *private_flows(1))
    assert addresses(driver) == {"g1": "224.0.1.1"}


@pytest.mark.parametrize(
    ("prefix", "words"),
    [
        ("239.192.0.0/16", []),
        ("239.1.1.0/30", []),
        ("224.0.0.0/4", []),
        ("ff15::/112", []),
        ("ff02::/112", ["not routed"]),
        ("232.1.1.0/24", ["source-specific"]),
        ("ff3e::8000:0/112", ["source-specific"]),
        ("ff3e:30:2001:db8::/96", []),
        ("224.0.1.0/24", ["only 0 addresses"]),
        ("ff02::/120", ["not routed", "only 0 addresses"]),
    ],
)
def test_pools_that_will_not_work_as_expected_are_warned_of(prefix, words):
    warnings = pool_warnings(prefix)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))
