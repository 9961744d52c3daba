"""Offsets as the log names them and as `--kafka-skip-offsets` takes them."""

import re
from typing import NamedTuple, Self


class OffsetRange(NamedTuple):
    topic: str
    partition: int
    first: int
    last: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"([A-Za-z0-9._-]+):([0-9]+):([0-9]+)(?:-([0-9]+))?", text)
        if not found or int(found[4] or found[3]) < int(found[3]):
            raise ValueError("expected TOPIC:PARTITION:OFFSET or TOPIC:PARTITION:FIRST-LAST")
        return cls(found[1], int(found[2]), int(found[3]), int(found[4] or found[3]))

    def holds(self, topic: str, partition: int, offset: int) -> bool:
        return (topic, partition) == self[:2] and self.first <= offset <= self.last

    def __str__(self) -> str:
        last = "" if self.last == self.first else f"-{self.last}"
        return f"{self.topic}:{self.partition}:{self.first}{last}"
