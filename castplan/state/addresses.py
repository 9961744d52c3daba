"""Group addresses: distinct, inside the pool, and never sharing a MAC address.

Ethernet keeps only the low 23 bits of an IPv4 group address and the low 32 of an IPv6 one.
Switches flood whatever shares those bits with 224.0.0.x. Addresses that other protocols are known
to use stay in a pool, for pins and stored plans, but a new group gets one only as a last resort.
"""

from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from itertools import chain

_MAC_BITS = {4: 23, 6: 32}
_CONTROL_BLOCK = 256
_WELL_KNOWN_IPV4 = (
    "224.0.1.0/24",  # the internetwork control block: NTP, PTP and others
    "224.2.127.254/31",  # session announcements
    "239.195.255.0/24",  # the services of the organisation-local scope (RFC 2365)
    "239.255.0.1/32",  # DDS discovery
    "239.255.255.0/24",  # the services of the local scope: SSDP, SLP and others
)
_WELL_KNOWN_IN_EACH_IPV6_SCOPE = (
    "::/116",  # all nodes, all routers, mDNS, NTP, PTP and others
    "::1:0/112",  # DHCPv6, LLMNR and SLP
    "::2:0/112",  # session announcements
    "::1:ff00:0/104",  # neighbour discovery
    "::ffff:efff:1/128",  # DDS discovery
)
_LINK_LOCAL_SCOPE = 2
_FEW_ADDRESSES = 256
"""A pool with fewer ordinary addresses than this may well run out of them."""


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
        self._first = int(self._network.network_address) + self._skipped
        self._well_known = [
            numbers
            for block in map(ip_network, self._well_known_blocks())
            if (numbers := self._numbers_in(int(block[0]), int(block[-1])))
        ]
        self.ordinary_count = self.size - sum(map(len, self._well_known))

    def ordinary(self, start: int) -> Iterator[str]:
        """Those that are not well-known, once round, from the one at position `start` of them."""
        for position in range(start, start + self.ordinary_count):
            number = position % self.ordinary_count
            for block in self._well_known:
                number += len(block) if number >= block.start else 0
            yield self[number]

    def well_known(self) -> Iterator[str]:
        return map(self.__getitem__, chain(*self._well_known))

    def overlaps(self, prefix: str) -> bool:
        """Whether any address that the pool hands out is in `prefix`."""
        block = ip_network(prefix)
        return bool(self._numbers_in(int(block[0]), int(block[-1])))

    def _numbers_in(self, first: int, last: int) -> range:
        return range(max(0, first - self._first), min(self.size, last + 1 - self._first))

    def _well_known_blocks(self) -> Sequence[str]:
        if self._network.version == 4:
            return _WELL_KNOWN_IPV4
        return [f"ff0{self.scope:x}{block}" for block in _WELL_KNOWN_IN_EACH_IPV6_SCOPE]

    @property
    def scope(self) -> int | None:
        """How far an IPv6 group reaches (RFC 7346)."""
        return self._first >> 112 & 0xF if self._network.version == 6 else None

    def __getitem__(self, number: int) -> str:
        return str(self._network[self._skipped + number % self.size])

    def __contains__(self, text: str) -> bool:
        address = ip_address(text)
        flooded = address.version == 4 and mac_bits(text) < _CONTROL_BLOCK
        return address in self._network and not flooded


def pool_warnings(prefix: str) -> list[str]:
    """What will surprise someone who sends to the addresses of this valid pool."""
    pool, warnings = AddressPool(prefix), []
    if pool.scope is not None and pool.scope <= _LINK_LOCAL_SCOPE:
        warnings.append(
            "is not routed: its scope ends at the link. For a site, use a pool such as ff15::/64"
        )
    if pool.overlaps("232.0.0.0/8" if pool.scope is None else f"ff3{pool.scope:x}::/32"):
        warnings.append(
            "is for source-specific multicast: receivers must name each source when they join, "
            "and routers ignore a plain join"
        )
    if pool.ordinary_count < min(pool.size, _FEW_ADDRESSES):
        warnings.append(
            f"has only {pool.ordinary_count} addresses that other protocols are not known to use; "
            "further groups will get well-known ones"
        )
    return [f"address_pool {pool.prefix} {warning}" for warning in warnings]
