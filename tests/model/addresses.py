"""What must hold of the groups' addresses."""

import ipaddress


def check_addresses(inputs, plan):
    pool, macs = ipaddress.ip_network(inputs.settings["address_pool"]), set()
    for group, record in plan["group"].items():
        assert inputs.addresses.get(group) in (None, record["address"])
        address = ipaddress.ip_address(record["address"])
        mac = int(address) & (0x7FFFFF if address.version == 4 else 0xFFFFFFFF)
        assert address in pool
        assert mac not in macs
        assert address.version == 6 or mac > 255
        macs.add(mac)
