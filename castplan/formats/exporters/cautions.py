"""What an export cannot put right, and whoever loads it should know. Each yields a warning."""

from collections import Counter
from collections.abc import Iterator, Mapping

from castplan.formats.exporters.plan import Plan

LINUX_MEMBERSHIPS = 20
"""The IPv4 groups that one socket may join, unless net.ipv4.igmp_max_memberships says more."""

_SYSCTL = "net.ipv4.igmp_max_memberships"


def memberships(plan: Plan, joins: Mapping[str, int], taken: int = 0) -> Iterator[str]:
    """`joins` counts the groups of each socket's owner; the consumer itself joins `taken` more."""
    room = LINUX_MEMBERSHIPS - taken
    over = Counter({who: count for who, count in joins.items() if count > room})
    if over and all("." in group.address for group in plan.groups.values()):
        ((who, most),) = over.most_common(1)
        others = f" (and {len(over) - 1:,} more join over {room})" * (len(over) > 1)
        yield (
            f"{who} joins {most:,} groups{others}, but Linux lets a socket join {LINUX_MEMBERSHIPS}"
            f" and the rest stay silent. Set {_SYSCTL}={most + taken} or more there, "
            f"or plan with max_groups_per_user={room}"
        )


def users_joins(plan: Plan) -> dict[str, int]:
    return {f"the user {user!r}": len(groups) for user, groups in plan.joined.items()}


def missing_inputs(plan: Plan) -> Iterator[str]:
    if plan.inputs is None:
        yield (
            "records have no rates, sources or subscriptions, so importing this file gives each "
            "flow the rate 1. Export from the events or the daemon to keep them"
        )
    elif unwanted := plan.inputs.flows.keys() - {flow for flow, _ in plan.carried()}:
        yield (
            f"flows that nobody wants are in no group, and have no row: {len(unwanted):,} "
            f"(first: {min(unwanted)!r})"
        )


def single_readers(plan: Plan) -> Iterator[str]:
    wants = plan.inputs.wants.values() if plan.inputs else ()
    readers = Counter(flow for flows in wants for flow in flows)
    if alone := [flow for flow, _ in plan.carried() if readers[flow] == 1]:
        yield (
            "Cyclone DDS sends a topic with a single reader by unicast, not to its group: "
            f"{len(alone):,} here (first: {alone[0]!r})"
        )
