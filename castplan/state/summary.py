"""The record that closes a revision."""

from typing_extensions import TypedDict


class ChannelLimits(TypedDict):
    max_groups_per_user: int
    max_group_rate: int
    max_rate: int
    pins: int


class BrokenLimits(ChannelLimits):
    """How many users, groups, flows and nodes break each limit, because delivery comes first."""

    relay_never: int


class WaitingProposal(TypedDict):
    """A recomputed plan that waits for approval, as last measured. `since` is Unix time."""

    proposal: int
    layer: str
    since: float | None
    live_cost: float
    new_cost: float
    moves: int


class Summary(TypedDict):
    """Closes a revision. No valid plan for this revision costs less than a `_bound`."""

    revision: int
    events: int
    channel_cost: float
    tree_cost: float
    link_traffic: float
    tree_objective: float
    """What `tree_bound` bounds: the cost, or under `link_weight` setup costs plus link traffic."""
    backbone_size: int
    overloaded_links: int
    channel_bound: float
    tree_bound: float
    backbone_bound: int
    link_weight: float
    """The setting, or the number that "auto" stands for."""
    channel_objective: float
    """What channels minimise: `channel_cost + link_weight * link_traffic`."""
    channel_objective_bound: float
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
    waiting_preferences: int
    absent_users: int
    damped_links: int
    proposals: list[WaitingProposal]
    frozen: bool
    rolling_out: bool
