"""The steps from one valid plan to another, such that no user loses a flow that it keeps wanting.

1. Groups gain flows and addresses, and routes gain entries and exits.
2. Entrances switch, one step for each rank.
3. Users change groups.
4. Routes and groups lose what they no longer need.
5. Groups take over the addresses that others have just given up.

The records of one step may be applied in any order.
"""

from collections.abc import Callable, Iterator, Mapping

from castplan.live.routes.entries import Entry, Forwarding, Route, by_source, route_of, to_record
from castplan.live.routes.ranks import HasLink, find_ranks
from castplan.state.records import ChangingGroupValue, GroupValue, Value

Step = dict[str, Value | None]
"""Records by key, without the network. It may be empty."""


class Transition:
    """Orders the changes of groups and then of routes. The caller adds users and other kinds."""

    def __init__(self) -> None:
        self.gains: Step = {}
        self.switches: list[Step] = []
        self.route_losses: Step = {}
        self.group_losses: Step = {}
        self.takeovers: tuple[Step, Step] = {}, {}

    def change_groups(
        self,
        old_group: Callable[[str], GroupValue | None],
        changes: Mapping[str, GroupValue | None],
        spare_addresses: Iterator[str],
    ) -> None:
        """A group whose address is still another's uses a spare one, or none, until step 5."""
        before = {name: old for name in changes if (old := old_group(name))}
        holders = {old["address"]: name for name, old in before.items()}
        spares = (address for address in spare_addresses if address not in holders)
        for name, new in changes.items():
            key, old = f"group/{name}", before.get(name)
            if new is None:
                if old:
                    self.group_losses[key] = None
                continue
            interim: ChangingGroupValue = {"address": new["address"], "flows": new["flows"]}
            if holders.get(new["address"], name) != name:
                interim["address"] = next(spares, None)
                self.takeovers[0][key] = interim | {"next_address": new["address"]}
                self.takeovers[1][key] = new
            both = _both_groups(old, interim) if old else interim
            if both != old:
                self.gains[key] = both
            if both != interim:
                self.group_losses[key] = interim

    def change_groups_at_once(
        self,
        old_group: Callable[[str], GroupValue | None],
        changes: Mapping[str, GroupValue | None],
    ) -> None:
        """For a revision without steps, where a group gets its new address with its new flows."""
        for name, new in changes.items():
            key, old = f"group/{name}", old_group(name)
            if new:
                flows = _both_flows(old["flows"] if old else [], new["flows"])
                self.gains[key] = GroupValue(address=new["address"], flows=flows)
            if not new or len(flows) > len(new["flows"]):
                self.group_losses[key] = new

    def change_routes(
        self, group: str, old: Mapping[str, Route], changes: Mapping[str, Route], has_link: HasLink
    ) -> None:
        """`old` holds all of the group's routes, and `changes` those that differ now."""
        ranks = find_ranks(old, changes, has_link)
        for node, new in changes.items():
            key, route = f"route/{group}/{node}", old.get(node, ())
            if new:
                for rank, stage in _stages(route, new, ranks.get(node, {})):
                    if stage != route:
                        route = stage
                        self._step_of(rank)[key] = to_record(stage)
            if route != new:
                self.route_losses[key] = to_record(new) if new else None

    def _step_of(self, rank: int) -> Step:
        while len(self.switches) < rank:
            self.switches.append({})
        return self.switches[rank - 1] if rank else self.gains


def _both_flows(old: list[str], new: list[str]) -> list[str]:
    return new if old == new else sorted({*old, *new})


def _both_groups(old: GroupValue, new: ChangingGroupValue) -> ChangingGroupValue:
    flows = _both_flows(old["flows"], new["flows"])
    both: ChangingGroupValue = {"address": old["address"], "flows": flows}
    if new["address"] and new["address"] != old["address"]:
        both["next_address"] = new["address"]
    return both


def _stages(old: Route, new: Route, ranks: Mapping[str, int]) -> list[tuple[int, Route]]:
    """A node's route after step 1 (rank 0), and after each rank at which an entrance switches."""
    if not old:
        return [(0, new)]
    if [entry[:2] for entry in old] == [entry[:2] for entry in new]:
        both = [Entry(a.sources, *_both(a, b, a.entrance)) for a, b in zip(old, new, strict=True)]
        return [(0, tuple(both))]
    before = by_source(old)
    forwarding: dict[str, Forwarding] = {source: entry[1:] for source, entry in before.items()}
    switching: dict[int, dict[str, Forwarding]] = {0: {}}
    for entry in new:
        for source in entry.sources:
            was = before.get(source, entry)
            forwarding[source] = _both(was, entry, was.entrance)
            if source in ranks:
                switching.setdefault(ranks[source], {})[source] = _both(was, entry, entry.entrance)
    stages = []
    for rank in sorted(switching):
        forwarding |= switching[rank]
        stages.append((rank, route_of(forwarding)))
    return stages


def _both(old: Entry, new: Entry, entrance: str | None) -> Forwarding:
    """Serves the old tree and the new one, but sends nothing back to where it came from."""
    exits = new.exits
    if exits != old.exits:
        exits = tuple(sorted({*old.exits, *exits} - {entrance}))
    return entrance, exits, old.local or new.local
