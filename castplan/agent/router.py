"""What an agent is told about its router: the plan names only nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_network
from itertools import pairwise

from castplan.errors import UsageError
from castplan.formats.exporters.interfaces import checked_interface

Prefix = IPv4Network | IPv6Network


@dataclass(frozen=True)
class Router:
    node: str
    neighbours: Mapping[str, str]
    """The interface to each."""
    local: str | None
    """The interface to its own senders and receivers."""
    prefixes: Mapping[str, Sequence[Prefix]]
    """For each source node, the addresses that its senders send from."""

    def __post_init__(self) -> None:
        if not self.interfaces:
            raise UsageError("give an --interface for each neighbour")
        for a, b in pairwise(sorted(map(checked_interface, self.interfaces))):
            if a == b:
                raise UsageError(
                    f"interface {a} is given twice; each neighbour needs one of its own, "
                    "as the interface is all that tells where a packet came from"
                )

    @property
    def interfaces(self) -> list[str]:
        return [*self.neighbours.values(), *([self.local] if self.local else [])]


def parse_prefixes(pairs: Sequence[str]) -> dict[str, list[Prefix]]:
    """From `NODE=PREFIX` texts. A node may have several."""
    owners: dict[Prefix, str] = {}
    for pair in pairs:
        node, _, text = pair.rpartition("=")
        try:
            prefix = ip_network(text)
        except ValueError:
            prefix = None
        if not node or prefix is None or "%" in text:
            raise UsageError(f"--source: expected NODE=PREFIX, such as hub=10.1.0.0/16: {pair!r}")
        for other, owner in owners.items():
            if owner != node and other.version == prefix.version and other.overlaps(prefix):
                raise UsageError(f"--source: {prefix} of {node!r} overlaps {other} of {owner!r}")
        owners[prefix] = node
    prefixes: dict[str, list[Prefix]] = {}
    for prefix, node in owners.items():
        prefixes.setdefault(node, []).append(prefix)
    return prefixes
