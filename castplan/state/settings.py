"""A network's settings."""

from dataclasses import dataclass, replace
from typing import Literal

from castplan.solvers.method import DEFAULT_METHOD

BRAKES = ("min_gain", "max_moves", "frozen", "damping", "approval")
_NOT_OF_THE_PROBLEM = (*BRAKES, "routes", "address_pool")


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
    link_weight: float | Literal["auto"] = 0.0
    duplex: bool = False
    routes: bool = False
    frozen: bool = False
    damping: bool = False
    approval: bool = False

    def poses_the_same_problem(self, other: "Settings") -> bool:
        """Whether they differ at most in how a plan is adopted and published."""
        return (
            replace(self, **{name: getattr(other, name) for name in _NOT_OF_THE_PROBLEM}) == other
        )
