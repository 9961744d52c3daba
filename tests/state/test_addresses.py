import pytest

from castplan.state.addresses import AddressPool, mac_bits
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
