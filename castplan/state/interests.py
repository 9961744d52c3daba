"""Flows, users and groups. All hash by identity, so whatever is iterated is a dict, never a set."""

from __future__ import annotations

import re
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from castplan.state.topology import Node

UNLIMITED = sys.maxsize


def flow_hash(name: str) -> int:
    """What the everyday baseline takes modulo the number of groups."""
    return zlib.crc32(name.encode())


@dataclass(eq=False, slots=True, repr=False)
class Flow:
    """A flow that exists, or a dormant one that users still wait for."""

    name: str
    exists: bool = False
    rate: float = 0.0
    exact_rate: int = 0
    sources: tuple[Node, ...] = ()
    """Each sends an equal share of the rate."""
    pin: str | None = None
    current_groups: tuple[str, ...] = ()
    """Where the operator says it is today. Forgotten once it has been put there."""
    plane: str | None = None
    max_delay: float | None = None
    wanted_by: dict[User, None] = field(default_factory=dict)
    groups: dict[Group, int] = field(default_factory=dict)
    """The groups that carry it, and how many preferences each serves."""
    changes_until_review: int = 0
    """How many more users may come or go before its place is reviewed."""


class FlowFields(NamedTuple):
    """What events say of a flow, apart from who wants it."""

    rate: float
    sources: Sequence[str] = ()
    pin: str | None = None
    plane: str | None = None
    max_delay: float | None = None


@dataclass(eq=False, slots=True, repr=False)
class User:
    name: str
    node: Node | None = None
    activity: float = 1.0
    max_delay: float | None = None
    max_rate: float | None = None
    own_limit: int | None = None
    limit: int = UNLIMITED
    """The most groups it may join: its own limit, or else the network's."""
    wants: dict[Flow, Group | None] = field(default_factory=dict)
    """Its preferences and the group that serves each; None while the flow is dormant."""
    groups: dict[Group, int] = field(default_factory=dict)
    """The groups it joins, and how many reasons it has for each."""
    received: int = 0
    """The exact sum of its groups' rates. Kept only under a `max_rate`."""
    changes_until_review: int = 0
    """How many more preferences may come or go before its groups are reviewed."""


@dataclass(eq=False, slots=True, repr=False)
class Group:
    name: str
    flows: dict[Flow, None] = field(default_factory=dict)
    users: dict[User, None] = field(default_factory=dict)
    pinned_flows: int = 0
    exact_rate: int = 0
    rate: float = 0.0
    planes: dict[str, int] = field(default_factory=dict)
    """How many of its flows are of each plane."""
    capped_users: dict[User, None] = field(default_factory=dict)
    """Its users that have a `max_rate`."""

    def admits(self, plane: str | None) -> bool:
        return plane is None or not self.planes or plane in self.planes


def group_number(name: str) -> int:
    """The number in a name that the planner would give, such as `g7`; otherwise 0."""
    return int(name[1:]) if re.fullmatch("g[0-9]+", name) else 0
