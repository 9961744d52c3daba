"""Group addresses: distinct, inside the pool, and never sharing a MAC address.

Ethernet keeps only the low 23 bits of an IPv4 group address and the low 32 of an IPv6 one.
Switches flood whatever shares those bits with 224.0.0.x.
"""

from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

_MAC_BITS = {4: 23, 6: 32}
_CONTROL_BLOCK = 256


def parse_address(text: str) -> IPv4Address | IPv6Address:
    try:
        address = ip_address(text.strip())
    except ValueError:
        raise ValueError("must be an IPv4 or IPv6 address") from None
    if not address.is_multicast or "%" in text:
        raise ValueError("must be a multicast address")
    return address


def mac_bits(text: str) -> int:
    """The part of an address that reaches its MAC address."""
    address = ip_address(text)
    return int(address) % (1 << _MAC_BITS[address.version])


class AddressPool:
    """The usable addresses of a multicast prefix, numbered from 0."""

    def __init__(self, prefix: str) -> None:
        try:
            self._network = ip_network(prefix.strip())
        except ValueError:
            raise ValueError(
                "must be a prefix such as 239.192.0.0/16, with no bits set after it"
            ) from None
        if not self._network.is_multicast or "%" in prefix:
            raise ValueError("must be a multicast prefix (inside 224.0.0.0/4 or ff00::/8)")
        self.prefix = str(self._network)
        span = min(self._network.num_addresses, 1 << _MAC_BITS[self._network.version])
        # IPv6 has no flooded block, but a large pool can afford to miss the well-known groups.
        avoids = self._network.version == 4 or span > 1 << 16
        start = mac_bits(str(self._network.network_address))
        self._skipped = min(span, max(0, _CONTROL_BLOCK - start)) if avoids else 0
        self.size = span - self._skipped
        if not self.size:
            raise ValueError("must hold addresses that do not share a MAC address with 224.0.0.x")

    def __getitem__(self, number: int) -> str:
        return str(self._network[self._skipped + number % self.size])

    def __contains__(self, text: str) -> bool:
        address = ip_address(text)
        flooded = address.version == 4 and mac_bits(text) < _CONTROL_BLOCK
        return address in self._network and not flooded
