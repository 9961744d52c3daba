"""Loads the assignment that the operator runs today, from each flow's `current_groups`.

A sheet may take several revisions to arrive. So the load lasts, and nothing optional is changed,
until something is removed or altered, or another plan is adopted.
"""

from collections import Counter
from collections.abc import Iterable

from castplan.live.channels.plan import ChannelPlan
from castplan.state.interests import Flow, Group, User


class Today:
    def __init__(self, plan: ChannelPlan) -> None:
        self.unused: dict[Flow, None] = {}
        """The flows whose `current_groups` wait for somebody to want them."""
        self.loaded: dict[Flow, tuple[str, ...]] = {}
        """The flows of the load under way, with their groups for the users still to come."""
        self._plan = plan

    def forget(self, flow: Flow) -> None:
        flow.current_groups = ()
        self.unused.pop(flow, None)

    def end_load(self) -> None:
        self.loaded = {}

    def serve(self, users: Iterable[User], flows: Iterable[Flow]) -> None:
        """Serve the waiting users and flows from today's groups, where those are known."""
        waiting = dict.fromkeys(users)
        for flow in flows:
            waiting.update(flow.wanted_by if flow.current_groups else {})
        rates: dict[str, float] = {}
        for user in waiting:
            unserved = [flow for flow, group in user.wants.items() if not group]
            choices = {flow: groups for flow in unserved if (groups := self._groups_for(flow))}
            if not rates and any(len(groups) > 1 for groups in choices.values()):
                rates = self._rates()
            self._cover(user, choices, rates)

    def _groups_for(self, flow: Flow) -> list[Group]:
        plan = self._plan
        if flow.current_groups:
            if not flow.pin:
                self.loaded[flow] = flow.current_groups[: None if plan.settings.overlap else 1]
            self.forget(flow)
        groups = [plan.group_named(name) for name in self.loaded.get(flow, ())]
        if flow.groups and not (plan.has_spare and plan.settings.overlap):
            # Some of its groups may have had to merge.
            groups = [g for g in groups if g in flow.groups or (g.users and len(groups) > 1)]
        return [] if flow.pin else groups

    def _rates(self) -> dict[str, float]:
        """What each group will carry once all its flows are wanted."""
        rates: dict[str, float] = {}
        for flow in self.loaded | self.unused:
            for name in flow.current_groups or self.loaded[flow]:
                rates[name] = rates.get(name, 0.0) + flow.rate
        return rates

    def _cover(self, user: User, choices: dict[Flow, list[Group]], rates: dict[str, float]) -> None:
        for flow, groups in list(choices.items()):
            if len(groups) == 1:
                self._plan.serve(user, flow, choices.pop(flow)[0])
        while choices:
            carried = Counter(group for groups in choices.values() for group in groups)
            best = min(carried, key=lambda g: (g not in user.groups, rates[g.name] / carried[g]))
            for flow in [flow for flow, groups in choices.items() if best in groups]:
                self._plan.serve(user, flow, best)
                del choices[flow]
