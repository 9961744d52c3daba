"""A node's routes as nftables chains, and the transaction that leads from one set to another.

Each interface's ingress hook looks the destination up in a map, which leads to a chain for that
group address. There a packet that comes from the right entrance is counted and copied to its exits.
Packets for any other address pass untouched. Only checked addresses, prefixes and interface names
reach a script, never an id from the plan.
"""

from collections.abc import Mapping
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple

from castplan.agent.router import Prefix, Router
from castplan.client.plan_table import PlanTable
from castplan.state.records import RouteEntry

Address = IPv4Address | IPv6Address

_GROUP = "group_"
_HEADER = {4: "ip", 6: "ip6"}
_TTL = {4: "ip ttl", 6: "ip6 hoplimit"}


class Chain(NamedTuple):
    rules: tuple[str, ...] | None
    """None for a chain that was found in the kernel, and may hold anything."""
    hook: str = ""


Chains = dict[str, Chain]

# `dup` does not lower the TTL, and nftables cannot subtract, so each value takes a rule.
_LOWER_TTL = {
    f"lower_ttl{version}": Chain(
        tuple(f"{ttl} {n} {ttl} set {n - 1} return" for n in range(2, 256))
    )
    for version, ttl in _TTL.items()
}
# What may not be forwarded, such as an IGMP or MLD report, is left to the router itself.
_LOOK_UP = tuple(f"{_TTL[v]} > 1 {_HEADER[v]} daddr vmap @groups{v}" for v in _HEADER)


def chain_name(address: Address) -> str:
    """Also the name of the address's counter."""
    return _GROUP + address.packed.hex()


def address_of(name: str) -> Address | None:
    is_group = name.startswith(_GROUP)
    return ip_address(bytes.fromhex(name.removeprefix(_GROUP))) if is_group else None


class Ruleset:
    """The chains for a plan that is narrowed to the router's node.

    `present` gives the index of each interface that exists.
    """

    def __init__(self, router: Router, plan: PlanTable, present: Mapping[str, int]) -> None:
        self.chains: Chains = dict(_LOWER_TTL)
        self.groups: dict[str, str] = {}
        """The group that each chain serves."""
        self.problems: set[str] = set()
        """What keeps a part of the routes from being installed."""
        self._router, self._present = router, present
        for name in router.interfaces:
            if name in present:
                # The index is in the name, so that an interface made again gets a new hook.
                hook = f'type filter hook ingress device "{name}" priority 0;'
                self.chains[f"from_{name}_{present[name]}"] = Chain(_LOOK_UP, hook)
            else:
                self.problems.add(f"there is no interface {name}")
        for key, route in plan["route"].items():
            group = key.partition("/")[0]
            for address in map(ip_address, plan.addresses_of_group(group)):
                self.chains[chain_name(address)] = Chain(self._rules(address, route["entries"]))
                self.groups[chain_name(address)] = group

    def _rules(self, address: Address, entries: list[RouteEntry]) -> tuple[str, ...]:
        version, rules = address.version, [f"jump lower_ttl{address.version}"]
        for entry in entries:
            entrance = self._interface_to(entry["from"])
            exits = map(self._interface_to, [*entry["to"], *([None] if entry["local"] else [])])
            actions = [f'counter name "{chain_name(address)}"']
            actions += [f'dup to "{name}"' for name in exits if name]
            for source in entry["sources"] if entrance else ():
                for prefix in self._prefixes_of(source, version):
                    match = f'iif "{entrance}" {_HEADER[version]} saddr {prefix}'
                    rules.append(" ".join([match, *actions, "drop"]))
        return (*rules, "drop")

    def _prefixes_of(self, source: str, version: int) -> list[Prefix]:
        prefixes = [p for p in self._router.prefixes.get(source, ()) if p.version == version]
        if not prefixes:
            self.problems.add(f"no --source gives an IPv{version} prefix for node {source!r}")
        return prefixes

    def _interface_to(self, neighbour: str | None) -> str | None:
        """None stands for the router's own senders and receivers."""
        if neighbour is None:
            name, problem = self._router.local, "there are senders or receivers here but no --local"
        else:
            name = self._router.neighbours.get(neighbour)
            problem = f"no --interface leads to neighbour {neighbour!r}"
        if name is None:
            self.problems.add(problem)
        return name if name in self._present else None


def transaction(table: str, old: Chains, new: Chains) -> str:
    """An nft script, empty if nothing changes. Chains that stay are never unhooked or unmapped."""
    table = f"netdev {table}"
    changed = {name: chain for name, chain in new.items() if chain != old.get(name)}
    gone = [name for name in old if name not in new]
    if not (changed or gone):
        return ""
    lines = [f"add table {table}"]
    lines += [f"add map {table} groups{v} {{ type ipv{v}_addr : verdict; }}" for v in _HEADER]
    for name, chain in changed.items():
        lines.append(f"add chain {table} {name}" + (chain.hook and f" {{ {chain.hook} }}"))
        if name in old:
            lines.append(f"flush chain {table} {name}")
        if address := address_of(name):
            lines.append(f"add counter {table} {name}")
            lines.append(
                f"add element {table} groups{address.version} {{ {address} : goto {name} }}"
            )
    for name, chain in changed.items():
        lines += [f"add rule {table} {name} {rule}" for rule in chain.rules or ()]
    for name in gone:
        if address := address_of(name):
            lines.append(f"delete element {table} groups{address.version} {{ {address} }}")
        lines += [f"flush chain {table} {name}", f"delete chain {table} {name}"]
        if address:
            lines.append(f"delete counter {table} {name}")
    return "\n".join(lines) + "\n"
