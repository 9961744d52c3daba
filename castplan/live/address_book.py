"""The address of each group. It changes only when the pool or a pin leaves no choice."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from castplan.state.addresses import AddressPool, mac_bits
from castplan.state.interests import group_number


class AddressBook:
    def __init__(self, prefix: str) -> None:
        self.pool = AddressPool(prefix)
        self.of: dict[str, str] = {}
        self.pinned: dict[str, str] = {}
        self._pinned_to: dict[int, str] = {}
        self._held_by: dict[int, str] = {}
        self._waiting: dict[str, None] = {}

    def set_pool(self, prefix: str) -> None:
        self.pool = AddressPool(prefix)
        for name in [name for name, address in self.of.items() if address not in self.pool]:
            self._evict(name)

    def pinned_like(self, address: str) -> str | None:
        """The group pinned to this address, or to one with the same MAC address."""
        return self._pinned_to.get(mac_bits(address))

    def pin(self, name: str, address: str | None) -> None:
        if old := self.pinned.pop(name, None):
            del self._pinned_to[mac_bits(old)]
        if address:
            self.pinned[name], self._pinned_to[mac_bits(address)] = address, name
            if self.of.get(name, address) != address:
                self._evict(name)

    def load(self, addresses: dict[str, str]) -> None:
        for name, address in addresses.items():
            self._give(name, address)

    def update(self, in_use: Iterable[str], gone: Iterable[str]) -> list[str]:
        """Returns the groups that have a new address."""
        for name in gone:
            self._evict(name)
            self._waiting.pop(name)
        self._waiting.update((name, None) for name in in_use if name not in self.of)
        for name in [name for name in self._waiting if name in self.pinned]:
            if holder := self._held_by.get(mac_bits(self.pinned[name])):
                self._evict(holder)
            self._give(name, self.pinned[name])
        renewed, self._waiting = list(self._waiting), {}
        for name in renewed:
            if name not in self.of:
                self._give(name, self._free_address(name))
        return renewed

    def spares(self, start: int = 0) -> Iterator[str]:
        """The addresses that no group has or is pinned to, and no protocol is known to use."""
        for address in self.pool.ordinary(start):
            if mac_bits(address) not in self._held_by and not self.pinned_like(address):
                yield address

    def _free_address(self, name: str) -> str:
        """`g7` gets the pool's seventh if it can. Pinned and then well-known ones come last."""
        start = group_number(name) or zlib.crc32(name.encode())
        if spare := next(self.spares(start), None):
            return spare
        others = chain(reversed(list(self.pool.ordinary(start))), self.pool.well_known())
        return next(address for address in others if mac_bits(address) not in self._held_by)

    def _give(self, name: str, address: str) -> None:
        self.of[name], self._held_by[mac_bits(address)] = address, name

    def _evict(self, name: str) -> None:
        if address := self.of.pop(name, None):
            del self._held_by[mac_bits(address)]
        self._waiting[name] = None
