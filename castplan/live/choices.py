"""The settings that name an algorithm."""

from collections.abc import Mapping
from typing import Protocol

from castplan.live.channels.catalog import FLOW_RULES, PREFERENCE_RULES, USER_RULES
from castplan.live.trees.catalog import TREE_RULES
from castplan.solvers.backbone.catalog import METHODS as BACKBONE_METHODS
from castplan.solvers.channels.catalog import METHODS as CHANNEL_METHODS
from castplan.solvers.trees.catalog import METHODS as TREE_METHODS


class Choice(Protocol):
    @property
    def summary(self) -> str: ...

    @property
    def needs_overlap(self) -> bool: ...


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

METHOD_SETTING = {
    "backbone": "backbone_method",
    "channels": "channel_method",
    "trees": "tree_method",
}
