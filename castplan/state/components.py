"""Connected components under change.

A merge relabels the smaller side. A cut searches from both ends in turn, so it costs about as
much as the detour, or as the smaller side if there is none.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

Member = TypeVar("Member", bound=Hashable)


class Component(Generic[Member]):
    __slots__ = ("members",)

    def __init__(self, members: Iterable[Member]) -> None:
        self.members = dict.fromkeys(members)


class Components(Generic[Member]):
    """The owner changes the graph that `neighbours` shows, then reports the change here."""

    def __init__(self, neighbours: Callable[[Member], Iterable[Member]]) -> None:
        self._neighbours = neighbours
        self.of: dict[Member, Component[Member]] = {}
        self.count = 0
        self.version = 0
        """Rises whenever a component appears, merges, splits or goes."""

    def add(self, member: Member) -> None:
        self._create([member])

    def discard(self, member: Member) -> None:
        """Forget a member. Call `separate` on its neighbours if it may have held them together."""
        members = self.of.pop(member).members
        del members[member]
        self.count -= not members
        self.version += 1

    def join(self, a: Member, b: Member) -> None:
        small, large = self.of[a], self.of[b]
        if small is large:
            return
        if len(small.members) > len(large.members):
            small, large = large, small
        large.members.update(small.members)
        self.of.update(dict.fromkeys(small.members, large))
        self.count -= 1
        self.version += 1

    def separate(self, ends: Iterable[Member]) -> None:
        """Split the component where `ends`, which were connected, no longer are."""
        anchor, *others = ends
        for end in others:
            whole = self.of[anchor]
            if self.of[end] is whole and (side := cut_off_side(anchor, end, self._neighbours)):
                for member in side:
                    del whole.members[member]
                self._create(side)
                if self.of[anchor] is not whole:
                    anchor = end

    def _create(self, members: list[Member]) -> None:
        self.of.update(dict.fromkeys(members, Component(members)))
        self.count += 1
        self.version += 1


def cut_off_side(
    a: Member,
    b: Member,
    neighbours: Callable[[Member], Iterable[Member]],
    without: Member | None = None,
    limit: float = math.inf,
) -> list[Member] | None:
    """None if `a` reaches `b`; else the side that ran out first, or its first `limit` members."""
    queue, other_queue = [a], [b]
    seen, other_seen = {a, without}, {b, without}
    done = other_done = 0
    while done < limit:
        for member in neighbours(queue[done]):
            if member not in seen:
                if member in other_seen:
                    return None
                seen.add(member)
                queue.append(member)
        if done + 1 == len(queue):
            break
        queue, other_queue = other_queue, queue
        seen, other_seen = other_seen, seen
        done, other_done = other_done, done + 1
    return queue
