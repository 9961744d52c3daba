"""One node's static routes, in the form of smcroute.conf(5).

A group enters from each side of its tree that has a source, and leaves by all the others.
Where sources and subscribers are unknown, as from records alone, any side may have both.
"""

from collections.abc import Iterator, Mapping

from castplan.errors import UsageError
from castplan.formats.exporters.interfaces import checked_interface
from castplan.formats.exporters.plan import Plan, in_order

MOST_INTERFACES = 32
LONGEST_LINE = 510

Side = str | None
"""A neighbour, or None for the node's own senders and receivers."""


def routes_conf(plan: Plan, node: str, towards: Mapping[str, str], local: str | None) -> str:
    """`towards` gives the interface that leads to each neighbour."""
    groups = [group for group, tree in plan.trees.items() if node in tree]
    if not groups and node not in (plan.inputs.nodes if plan.inputs else plan.relays):
        raise UsageError(f"the plan has no node {node!r}")
    interface_of: dict[Side, str] = {side: checked_interface(i) for side, i in towards.items()}
    if local is not None:
        interface_of[None] = checked_interface(local)
    sides = {group: _sides(plan, group, node) for group in groups}
    needed = {side for inward, outward in sides.values() for side in inward + outward}
    if plan.inputs is None and local is None:
        needed.discard(None)
    if missing := needed - interface_of.keys():
        flags = [f"--interface {side!r}=NAME" for side in in_order(filter(None, missing))]
        flags += ["--local NAME"] * (None in missing)
        raise UsageError(f"the node {node!r} also needs {', '.join(flags)}")

    def interfaces(of: list[Side]) -> list[str]:
        return in_order({interface_of[side] for side in of if side in needed})

    enabled = interfaces(list(needed))
    lines = [f"# {plan.title}, node {node!a:.200}", *(f"phyint {i} enable" for i in enabled)]
    for group, (inward, outward) in sides.items():
        lines += ["", f"# group {group!a:.200}"]
        lines += _rules(plan.groups[group].address, interfaces(inward), interfaces(outward))
    if len(enabled) > MOST_INTERFACES or max(map(len, lines)) > LONGEST_LINE:
        raise UsageError(f"the node {node!r} needs more interfaces than smcroute can route between")
    return "\n".join(lines) + "\n"


def _rules(address: str, inward: list[str], outward: list[str]) -> Iterator[str]:
    for entry in inward:
        if exits := [name for name in outward if name != entry]:
            yield f"mgroup from {entry} group {address}"
            yield f"mroute from {entry} group {address} to {' '.join(exits)}"


def _sides(plan: Plan, group: str, node: str) -> tuple[list[Side], list[Side]]:
    """Where the group's traffic enters the node, and where it leaves."""
    tree = plan.trees[group]
    neighbours: list[Side] = list(tree[node])
    if plan.inputs is None:
        return [*neighbours, None], [*neighbours, None]
    flows, users = plan.inputs.flows, plan.inputs.users
    sources = {flows.get(flow, {}).get("source") for flow in plan.groups[group].flows}
    inward: list[Side] = [n for n in tree[node] if not sources.isdisjoint(_beyond(tree, node, n))]
    has_subscriber = any(
        users.get(user, {}).get("node") == node and group in groups
        for user, groups in plan.joined.items()
    )
    return inward + [None] * (node in sources), neighbours + [None] * has_subscriber


def _beyond(tree: Mapping[str, list[str]], node: str, neighbour: str) -> Iterator[str]:
    seen, waiting = {node, neighbour}, [neighbour]
    while waiting:
        yield (here := waiting.pop())
        fresh = [other for other in tree.get(here, ()) if other not in seen]
        seen.update(fresh)
        waiting += fresh
