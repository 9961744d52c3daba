"""Optional work that waits for a revision with moves to spend."""

import math
from collections.abc import Callable, Hashable, Iterable
from itertools import islice
from typing import Generic, TypeVar

from castplan.live.moves import MoveBudget
from castplan.live.trees.context import RepairContext

Item = TypeVar("Item", bound=Hashable)


class Backlog(Generic[Item]):
    """Past `capacity` the oldest items go, and are left to a recomputation."""

    def __init__(self, context: RepairContext, capacity: float = math.inf) -> None:
        self.waiting: dict[Item, None] = {}
        self._too_large: dict[Item, None] = {}
        """Items whose change takes more moves than any revision has."""
        self._context, self._capacity = context, capacity

    def add(self, items: Iterable[Item]) -> None:
        self.waiting.update(dict.fromkeys(items))
        self._trim(self.waiting)

    def discard(self, item: Item) -> None:
        self.waiting.pop(item, None)
        self._too_large.pop(item, None)

    def resume(self) -> None:
        """Revisions have more moves than they had."""
        self.add(self._too_large)
        self._too_large = {}

    def work(
        self, act: Callable[[Item], object], may_go_on: Callable[[], bool] | None = None
    ) -> None:
        """Act on each item, until the revision's moves run out."""
        context = self._context
        for item in list(self.waiting):
            if context.budget.left <= 0 or (may_go_on and not may_go_on()):
                return
            del self.waiting[item]
            context.least_refused = math.inf
            act(item)
            if context.least_refused < math.inf:
                if MoveBudget.of(context.settings).allows(int(context.least_refused)):
                    self.waiting[item] = None
                    return
                self._too_large[item] = None
                self._trim(self._too_large)

    def _trim(self, items: dict[Item, None]) -> None:
        if len(items) > self._capacity:
            for item in list(islice(items, len(items) - int(self._capacity))):
                del items[item]
