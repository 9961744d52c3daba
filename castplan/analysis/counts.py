"""The list of group counts for a sweep, as the command line and HTTP both spell it."""

import re

MOST_COUNTS = 64


def parse_counts(text: str) -> list[int]:
    """`2,4-6` is 2, 4, 5 and 6."""
    counts: set[int] = set()
    for part in text.split(",") if text else ():
        span = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]):
            raise ValueError(f"expected numbers from 1, as in 4,8,16 or 1-12, got {part!r:.40}")
        counts.update(range(int(span[1]), int(span[2] or span[1]) + 1)[: MOST_COUNTS + 1])
        if len(counts) > MOST_COUNTS:
            raise ValueError(f"a sweep takes at most {MOST_COUNTS} values")
    return sorted(counts)
