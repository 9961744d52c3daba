"""A network's settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from castplan.solvers.backbone.catalog import METHODS as BACKBONE_METHODS
from castplan.solvers.channels.catalog import METHODS as CHANNEL_METHODS
from castplan.solvers.method import DEFAULT_METHOD
from castplan.solvers.trees.catalog import METHODS as TREE_METHODS
from castplan.state.channels.catalog import FLOW_RULES, PREFERENCE_RULES, USER_RULES


@dataclass(frozen=True, slots=True)
class Settings:
    max_groups: int = 64
    overlap: bool = True
    send_weight: float = 1.0
    delivery_weight: float = 1.0
    group_cost: float = 0.0
    address_pool: str = "239.192.0.0/16"
    max_delay: float | None = None
    radio_range: float | None = None
    trees_on_backbone: bool = False
    max_groups_per_user: int | None = None
    max_group_rate: float | None = None
    min_gain: float | None = None
    max_moves: int | None = None
    channel_method: str = DEFAULT_METHOD
    flow_rule: str = DEFAULT_METHOD
    user_rule: str = DEFAULT_METHOD
    preference_rule: str = DEFAULT_METHOD
    tree_method: str = DEFAULT_METHOD
    tree_rule: str = DEFAULT_METHOD
    backbone_method: str = DEFAULT_METHOD


class Choice(Protocol):
    @property
    def summary(self) -> str: ...

    @property
    def needs_overlap(self) -> bool: ...


@dataclass(frozen=True)
class TreeRule:
    summary: str
    rearranges: bool
    needs_overlap: bool = False


TREE_RULES = {
    DEFAULT_METHOD: TreeRule("join the nearest branch, then exchange paths nearby", True),
    "greedy": TreeRule("join the nearest branch and never rearrange", False),
}

CHOICES: Mapping[str, Mapping[str, Choice]] = {
    "channel_method": CHANNEL_METHODS,
    "flow_rule": FLOW_RULES,
    "user_rule": USER_RULES,
    "preference_rule": PREFERENCE_RULES,
    "tree_method": TREE_METHODS,
    "tree_rule": TREE_RULES,
    "backbone_method": BACKBONE_METHODS,
}
"""The settings that name an algorithm, and the names that each accepts."""
