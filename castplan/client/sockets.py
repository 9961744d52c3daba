"""UDP sockets for the groups of a plan, over IPv4 and IPv6."""

import asyncio
import socket
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress

LINGER_SECONDS = 1.0
"""A group that was left is still heard this long, for packets that were sent before the change."""

_LARGEST_DATAGRAM = 65_535


def _family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


class GroupSender:
    """Sends by the interface that the host's routes choose."""

    def __init__(self, port: int, ttl: int = 64) -> None:
        self._port, self._ttl = port, ttl
        self._sockets: dict[socket.AddressFamily, socket.socket] = {}

    def send(self, data: bytes, addresses: Iterable[str]) -> None:
        for address in addresses:
            if (family := _family(address)) not in self._sockets:
                self._sockets[family] = self._open(family)
            self._sockets[family].sendto(data, (address, self._port))

    def close(self) -> None:
        while self._sockets:
            self._sockets.popitem()[1].close()

    def _open(self, family: socket.AddressFamily) -> socket.socket:
        sender = socket.socket(family, socket.SOCK_DGRAM)
        if family == socket.AF_INET:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, self._ttl)
        else:
            sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, self._ttl)
        return sender


class GroupReceiver:
    """Calls `on_packet(address, data)` on the event loop.

    Each group has a socket of its own, because Linux lets one socket join only 20 by default.
    """

    def __init__(self, port: int, on_packet: Callable[[str, bytes], object]) -> None:
        self._port, self._on_packet = port, on_packet
        self._sockets: dict[str, socket.socket] = {}
        self._leaving: dict[str, asyncio.TimerHandle] = {}

    def listen_to(self, addresses: Iterable[str]) -> None:
        """Join these groups, and leave all others."""
        loop, wanted = asyncio.get_running_loop(), set(addresses)
        for address in wanted:
            if address in self._leaving:
                self._leaving.pop(address).cancel()
            elif address not in self._sockets:
                self._sockets[address] = self._join(address)
                loop.add_reader(self._sockets[address], self._read, address)
        for address in self._sockets.keys() - wanted - self._leaving.keys():
            self._leaving[address] = loop.call_later(LINGER_SECONDS, self._leave, address)

    def close(self) -> None:
        for address in list(self._sockets):
            self._leave(address)

    def _join(self, address: str) -> socket.socket:
        family = _family(address)
        receiver = socket.socket(family, socket.SOCK_DGRAM)
        # Interface 0 is the one that the host's routes choose.
        request = socket.inet_pton(family, address) + struct.pack("I", 0)
        try:
            receiver.setblocking(False)
            receiver.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            receiver.bind((address, self._port))
            if family == socket.AF_INET:
                receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            else:
                receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        except OSError as error:
            receiver.close()
            error.add_note(f"while joining {address}; is there a route to it?")
            raise
        return receiver

    def _read(self, address: str) -> None:
        with suppress(BlockingIOError):
            self._on_packet(address, self._sockets[address].recv(_LARGEST_DATAGRAM))

    def _leave(self, address: str) -> None:
        if timer := self._leaving.pop(address, None):
            timer.cancel()
        receiver = self._sockets.pop(address)
        asyncio.get_running_loop().remove_reader(receiver)
        receiver.close()
