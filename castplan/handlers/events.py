"""The events. They stay plain dicts, so a field that was omitted differs from one set to null."""

from typing import Annotated, Any, Literal, NamedTuple, Required, get_args

from pydantic import Field
from typing_extensions import TypedDict

from castplan.handlers import limits
from castplan.handlers.fields import (
    Activity,
    Address,
    Amount,
    Coordinate,
    Count,
    Flag,
    Fraction,
    GroupName,
    GroupNames,
    Id,
    Ids,
    Latitude,
    Longitude,
    NetworkName,
    OneOf,
    Pool,
    Reason,
    Weight,
)
from castplan.live.choices import CHOICES

DEFAULT_NETWORK = "default"


class _Addressed(TypedDict, total=False):
    network: NetworkName


class FlowAdded(_Addressed, total=False):
    """Add or update a flow. A new flow needs a rate. `users` each gain a preference for it."""

    type: Required[Literal["flow_added"]]
    flow: Required[Id]
    rate: Amount
    source: Id | None
    sources: Ids | None
    users: Ids
    group: GroupName | None
    current_groups: GroupNames
    plane: Id | None
    max_delay: Amount | None


class FlowRemoved(_Addressed):
    """Remove a flow. Preferences for it stay, dormant, in case it returns."""

    type: Literal["flow_removed"]
    flow: Id


class UserAdded(_Addressed, total=False):
    """Add or update a user. `flows` replaces its preferences."""

    type: Required[Literal["user_added"]]
    user: Required[Id]
    flows: Ids
    node: Id | None
    activity: Activity
    max_groups_per_user: Count | None
    max_delay: Amount | None
    max_rate: Amount | None


class UserRemoved(_Addressed):
    """Remove a user and its preferences."""

    type: Literal["user_removed"]
    user: Id


class PreferenceAdded(_Addressed):
    """A user wants a flow. Creates an unknown user; waits for an unknown flow."""

    type: Literal["preference_added"]
    user: Id
    flow: Id


class PreferenceRemoved(_Addressed):
    """A user no longer wants a flow."""

    type: Literal["preference_removed"]
    user: Id
    flow: Id


class LinkFields(TypedDict, total=False):
    cost: Amount
    delay: Amount
    setup_cost: Amount
    capacity: Amount | None


class LinkTo(LinkFields):
    """A link from the joining node to one that is already there."""

    to: Id


class NodeJoined(_Addressed, total=False):
    """Add or update a node. `links` are added to those it has."""

    type: Required[Literal["node_joined"]]
    node: Required[Id]
    x: Coordinate
    y: Coordinate
    lat: Latitude | None
    lon: Longitude | None
    links: Annotated[list[LinkTo], Field(max_length=limits.LIST_LENGTH, fail_fast=True)]
    relay: Annotated[str, OneOf(("auto", "always", "never"))]


class NodeMoved(_Addressed, total=False):
    """Move a node that is there, to `x` and `y` or to `lat` and `lon`."""

    type: Required[Literal["node_moved"]]
    node: Required[Id]
    x: Coordinate
    y: Coordinate
    lat: Latitude | None
    lon: Longitude | None


class NodeLeft(_Addressed):
    """Remove a node with its links and position. Users and flows placed there stay."""

    type: Literal["node_left"]
    node: Id


class LinkAdded(_Addressed, LinkFields):
    """Declare or update an undirected link."""

    type: Literal["link_added"]
    a: Id
    b: Id


class LinkRemoved(_Addressed):
    """Remove a declared link."""

    type: Literal["link_removed"]
    a: Id
    b: Id


class GroupConfigured(_Addressed):
    """Pin the group of that name to an address, or with null release it."""

    type: Literal["group_configured"]
    group: GroupName
    address: Address | None


class NetworkConfigured(_Addressed, total=False):
    """Change settings. The plan conforms by the end of the revision."""

    type: Required[Literal["network_configured"]]
    max_groups: Count
    overlap: Flag
    send_weight: Amount
    delivery_weight: Amount
    group_cost: Amount
    address_pool: Pool
    max_delay: Amount | None
    radio_range: Amount | None
    trees_on_backbone: Flag
    max_groups_per_user: Count | None
    max_group_rate: Amount | None
    min_gain: Fraction | None
    max_moves: Count | None
    channel_method: Annotated[str, OneOf(CHOICES["channel_method"])]
    flow_rule: Annotated[str, OneOf(CHOICES["flow_rule"])]
    user_rule: Annotated[str, OneOf(CHOICES["user_rule"])]
    preference_rule: Annotated[str, OneOf(CHOICES["preference_rule"])]
    tree_method: Annotated[str, OneOf(CHOICES["tree_method"])]
    tree_rule: Annotated[str, OneOf(CHOICES["tree_rule"])]
    backbone_method: Annotated[str, OneOf(CHOICES["backbone_method"])]
    link_weight: Weight
    duplex: Flag
    routes: Flag
    frozen: Flag
    damping: Flag
    approval: Flag


class RecomputeRequested(_Addressed):
    """Start a full recomputation."""

    type: Literal["recompute_requested"]


class _Explained(_Addressed, total=False):
    reason: Reason


class ProposalApproved(_Explained):
    """Adopt a waiting proposal, brought up to date."""

    type: Literal["proposal_approved"]
    proposal: Count


class ProposalRejected(_Explained):
    """Discard a waiting proposal."""

    type: Literal["proposal_rejected"]
    proposal: Count


class PlanSaved(_Explained):
    """Keep the plan as it is now under a name, in place of any other of that name."""

    type: Literal["plan_saved"]
    name: Id


class PlanRestored(_Explained):
    """Return to a saved plan, brought up to date."""

    type: Literal["plan_restored"]
    name: Id


class PlanDeleted(_Explained):
    """Forget a saved plan."""

    type: Literal["plan_deleted"]
    name: Id


class NetworkRemoved(_Addressed):
    """Delete all of a network's state and records."""

    type: Literal["network_removed"]


Event = (
    FlowAdded
    | FlowRemoved
    | UserAdded
    | UserRemoved
    | PreferenceAdded
    | PreferenceRemoved
    | NodeJoined
    | NodeMoved
    | NodeLeft
    | LinkAdded
    | LinkRemoved
    | GroupConfigured
    | NetworkConfigured
    | RecomputeRequested
    | ProposalApproved
    | ProposalRejected
    | PlanSaved
    | PlanRestored
    | PlanDeleted
    | NetworkRemoved
)


def _type_name(model: Any) -> str:
    annotation = model.__annotations__["type"]
    while not isinstance(annotation, str):
        annotation = get_args(annotation)[0]
    return annotation


EVENT_TYPES: dict[str, Any] = {_type_name(model): model for model in get_args(Event)}


def network_of(event: Event) -> str:
    return event.get("network", DEFAULT_NETWORK)


class Entry(NamedTuple):
    """An event, or why there is none, with the line it starts on and its text as UTF-8."""

    line: int
    raw: bytes
    event: Event | None
    error: str | None
