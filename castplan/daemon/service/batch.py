"""What goes into one commit, and the store that makes it durable."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from castplan.handlers.engine import Revision
from castplan.handlers.events import Entry, network_of


@dataclass(frozen=True, slots=True)
class Rejection:
    index: int
    """Of the entry in its batch."""
    where: str
    raw: bytes
    network: str | None
    """None if the event could not be read."""
    cause: str


@dataclass
class Batch:
    """Events that are committed together. A mode subclasses it to commit more, such as offsets."""

    entries: list[Entry] = field(default_factory=list)
    arrived: float = field(default_factory=time.time)
    """Unix time of the oldest entry."""

    def where(self, index: int) -> str:
        return f"line {self.entries[index].line}"

    def rejection(self, index: int, cause: str) -> Rejection:
        entry = self.entries[index]
        network = network_of(entry.event) if entry.event else None
        return Rejection(index, self.where(index), entry.raw, network, cause)


NO_EVENTS = Batch()
"""The batch of an adoption, or of a step of its rollout."""


class Store(Protocol):
    max_record_bytes: int | None
    """The most that the key and value of one record may take, if the store has a limit."""

    async def commit(
        self, revisions: Sequence[Revision], rejections: Sequence[Rejection], batch: Batch
    ) -> None:
        """Make all of it durable or none of it. After an exception the outcome is unknown."""
