"""One node's static routes, in the form of smcroute.conf(5).

A group enters from each side of its tree that has a source, and leaves by the others that have a
subscriber. Where these are unknown, as from records without routes, any side may have both.
"""

from collections.abc import Iterator, Mapping

from castplan.errors import UsageError
from castplan.formats.exporters.interfaces import checked_interface
from castplan.formats.exporters.plan import Plan, Route, Side, in_order
from castplan.formats.importers.snapshot import sources_of

MOST_INTERFACES = 32
LONGEST_LINE = 510
_RELOAD = "# Restart smcrouted to load this: after a reload it may keep old incoming interfaces."


def routes_conf(plan: Plan, node: str, towards: Mapping[str, str], local: str | None) -> str:
    """`towards` gives the interface that leads to each neighbour."""
    groups = [group for group, tree in plan.trees.items() if node in tree]
    if not groups and node not in (plan.inputs.nodes if plan.inputs else plan.relays):
        raise UsageError(f"the plan has no node {node!r}")
    interface_of: dict[Side, str] = {side: checked_interface(i) for side, i in towards.items()}
    if local is not None:
        interface_of[None] = checked_interface(local)
    routes = {group: _routes(plan, group, node) for group in groups}
    if local is None and not knows_endpoints(plan):
        # Only a leaf is sure to have senders or receivers of its own.
        routes = {
            g: r if len(plan.trees[g][node]) == 1 else _in_transit(r) for g, r in routes.items()
        }
    needed = {side for of in routes.values() for way, exits in of for side in (way, *exits)}
    if missing := needed - interface_of.keys():
        flags = [f"--interface {side!r}=NAME" for side in in_order(filter(None, missing))]
        flags += ["--local NAME"] * (None in missing)
        raise UsageError(f"the node {node!r} also needs {', '.join(flags)}")

    enabled = in_order({interface_of[side] for side in needed})
    lines = [f"# {plan.title}, node {node!a:.200}", _RELOAD]
    lines += (f"phyint {name} enable" for name in enabled)
    for group in groups:
        lines += ["", f"# group {group!a:.200}"]
        lines += _rules(plan.groups[group].address, routes[group], interface_of)
    if len(enabled) > MOST_INTERFACES or max(map(len, lines)) > LONGEST_LINE:
        raise UsageError(f"the node {node!r} needs more interfaces than smcroute can route between")
    return "\n".join(lines) + "\n"


def knows_endpoints(plan: Plan) -> bool:
    """Whether the plan tells where sources and subscribers are."""
    return bool(plan.inputs or plan.routes)


def _rules(address: str, routes: list[Route], interface_of: Mapping[Side, str]) -> Iterator[str]:
    ways: dict[str, set[str]] = {}
    for entrance, exits in routes:
        ways.setdefault(interface_of[entrance], set()).update(interface_of[side] for side in exits)
    for entry in in_order(ways):
        if onward := in_order(ways[entry] - {entry}):
            yield f"mgroup from {entry} group {address}"
            yield f"mroute from {entry} group {address} to {' '.join(onward)}"


def _routes(plan: Plan, group: str, node: str) -> list[Route]:
    if plan.routes:
        return plan.routes.get((group, node), [])
    tree = plan.trees[group]
    beyond: dict[Side, set[str]] = {n: set(_beyond(tree, node, n)) for n in tree[node]}
    beyond[None] = {node}
    inward = outward = list(beyond)
    if inputs := plan.inputs:
        flows = (inputs.flows.get(flow, {}) for flow in plan.groups[group].flows)
        sources = {source for fields in flows for source in sources_of(fields)}
        users = (user for user, groups in plan.joined.items() if group in groups)
        subscribers = {inputs.users.get(user, {}).get("node") for user in users}
        inward = [side for side, nodes in beyond.items() if nodes & sources]
        outward = [side for side, nodes in beyond.items() if nodes & subscribers]
    routes = (Route(way, [side for side in outward if side != way]) for way in inward)
    return [route for route in routes if route.exits]


def _in_transit(routes: list[Route]) -> list[Route]:
    return [Route(way, list(filter(None, exits))) for way, exits in routes if way is not None]


def _beyond(tree: Mapping[str, list[str]], node: str, neighbour: str) -> Iterator[str]:
    seen, waiting = {node, neighbour}, [neighbour]
    while waiting:
        yield (here := waiting.pop())
        fresh = [other for other in tree.get(here, ()) if other not in seen]
        seen.update(fresh)
        waiting += fresh
