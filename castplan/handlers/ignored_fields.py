"""Unknown fields are ignored, but not in silence: each name is told once and counted."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

from castplan.handlers.events import Event
from castplan.handlers.spelling import fold, quoted

MOST_NAMES = 100
OTHERS = "(others)"
"""Stands for all names after the first `MOST_NAMES`, so that memory and labels stay bounded."""

_OUR_WORD = {
    "bandwidth": "capacity",
    "host": "node",
    "latency": "delay",
    "latitude": "lat",
    "lng": "lon",
    "longitude": "lon",
    "metric": "cost",
    "publisher": "source",
    "publishers": "sources",
    "subscribers": "users",
    "subscriptions": "flows",
    "topics": "flows",
    "weight": "cost",
}


class _EventWithIgnoredFields(dict[str, Any]):
    """It compares and is stored as the plain event."""

    __slots__ = ("ignored",)
    ignored: list[str]


def with_ignored_fields(event: Event, names: list[str]) -> Event:
    marked = _EventWithIgnoredFields(event)
    marked.ignored = names
    return cast(Event, marked)


class IgnoredFields:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def count(self, event: object) -> Sequence[str]:
        """Returns the names that were not seen before."""
        if not isinstance(event, _EventWithIgnoredFields):
            return ()
        counts, known = self.counts, len(self.counts)
        for name in event.ignored:
            counts[name if name in counts or len(counts) < MOST_NAMES else OTHERS] += 1
        return list(counts)[known:] if len(counts) > known else ()

    def notes(self) -> list[str]:
        return [
            f"ignored the unknown field {quoted(name)} "
            + ("once" if count == 1 else f"{count:,} times")
            + (f"; castplan calls it {word}" if (word := our_word_for(name)) else "")
            for name, count in self.counts.items()
        ]


def our_word_for(name: str) -> str | None:
    return _OUR_WORD.get(fold(name))
