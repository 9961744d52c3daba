"""The selectable incremental rules, by name.

A rule serves preferences that nothing serves yet, through `ChannelPlan.serve`. It may move others
with `ChannelPlan.reassign`, and opens a group only while `ChannelPlan.has_spare`. It never sees a
pinned flow and must not move one; the other limits are enforced after it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from castplan.live.channels import flow_rule, paper_rules, paper_rules_domains, user_rule
from castplan.live.channels.plan import ChannelPlan
from castplan.solvers.method import DEFAULT_METHOD
from castplan.state.interests import Flow, User

Apply = TypeVar("Apply")


@dataclass(frozen=True)
class Rule(Generic[Apply]):
    apply: Apply
    summary: str
    needs_overlap: bool = False


FLOW_RULES: dict[str, Rule[Callable[[ChannelPlan, Flow], None]]] = {
    DEFAULT_METHOD: Rule(flow_rule.place_flow, "the cheapest group, and copies where they pay"),
    "sga": Rule(paper_rules.single_group, "the cheapest single group (Che and Lloyd)"),
    "icnf": Rule(
        paper_rules.fewest_copies,
        "the fewest copies, nobody joins (Che and Lloyd)",
        needs_overlap=True,
    ),
    "wicnf": Rule(
        paper_rules.smallest_audience,
        "copies with the smallest audience, nobody joins (Che and Lloyd)",
        needs_overlap=True,
    ),
}
"""For a flow that is in no group and is wanted: serve all who want it."""

USER_RULES: dict[str, Rule[Callable[[ChannelPlan, User, list[Flow]], None]]] = {
    DEFAULT_METHOD: Rule(user_rule.join_cover, "the cheapest cover, and copies where they pay"),
    "icnu": Rule(paper_rules.fewest_joins, "the fewest groups (Che and Lloyd)"),
    "mdf": Rule(paper_rules.least_delivered, "the least delivered rate (Che and Lloyd)"),
    "domains-constrained": Rule(
        paper_rules_domains.resource_constrained,
        "the most similar user's group, then merges between groups (Ma et al.)",
        needs_overlap=True,
    ),
    "domains-rich": Rule(
        paper_rules_domains.resource_rich,
        "a group of its own, or the most similar user's (Ma et al.)",
        needs_overlap=True,
    ),
}
"""For a user and the flows it has come to want, each already in a group: serve them all."""

PREFERENCE_RULES: dict[str, Rule[Callable[[ChannelPlan, User, Flow], None]]] = {
    DEFAULT_METHOD: Rule(user_rule.place_preference, "the cheaper of joining and copying"),
    "single-preference": Rule(
        paper_rules.join_or_copy, "the lightest group or the smallest audience (Che and Lloyd)"
    ),
}
"""For one new preference, whose flow is already in a group: serve it."""
