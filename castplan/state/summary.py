"""The record that closes a revision."""

from typing_extensions import TypedDict


class BrokenLimits(TypedDict):
    """How many users, groups, flows and nodes break each limit, because delivery comes first."""

    max_groups_per_user: int
    max_group_rate: int
    pins: int
    relay_never: int


class Summary(TypedDict):
    """Closes a revision. No valid plan for this revision costs less than a `_bound`."""

    revision: int
    events: int
    channel_cost: float
    tree_cost: float
    backbone_size: int
    overloaded_links: int
    channel_bound: float
    tree_bound: float
    backbone_bound: int
    channel_floor: float
    unwanted_traffic: float
    unreachable: int
    late: int
    broken_limits: BrokenLimits
    groups: int
    users: int
    flows: int
    nodes: int
    links: int
