"""Users' words in error messages: likely spellings, and values quoted safely."""

import json
import re
from collections.abc import Iterable, Mapping

# One letter away from one of our fields, yet common in other people's events.
_ORDINARY_WORDS = frozenset(
    {"code", "date", "host", "late", "lines", "mode", "note", "post", "relay", "delay", "slow"}
    | {"approved", "approver", "dumping", "mapping", "maxdate", "place", "plan", "planet"}
    | {"resources", "route", "router", "routers", "sampling", "stamping"}
)


def fold(name: str) -> str:
    """`FlowAdded`, `flow-added` and `flow_added` fold to the same text."""
    return "".join(filter(str.isalnum, name)).lower()


def near_miss(word: str, known: Iterable[str]) -> str | None:
    """The known name that `word` probably means."""
    from rapidfuzz.distance import OSA

    folded = fold(word[:80])
    distance, name = min((OSA.distance(folded, fold(name)), name) for name in known)
    slips = 0 if len(name) < 4 or folded in _ORDINARY_WORDS else 1 if len(name) < 7 else 2
    return name if distance <= slips else None


def look_alike(name: str, by_fold: Mapping[str, str]) -> str | None:
    """The id that `name` probably means. Ids that differ in a digit are different on purpose."""
    from rapidfuzz.distance import OSA
    from rapidfuzz.process import extract

    folded = fold(name)
    if folded in by_fold or len(folded) < 4:
        return by_fold.get(folded) if folded else None
    near = extract(folded, list(by_fold), scorer=OSA.distance, score_cutoff=1, limit=None)
    digits = re.findall(r"\d+", folded)
    return next(
        (by_fold[other] for other, _, _ in near if re.findall(r"\d+", other) == digits), None
    )


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message, if there is a likely spelling."""
    name = near_miss(word, known)
    return f"; did you mean '{name}'?" if name else ""


def quoted(value: object) -> str:
    """A value on one short line, with control characters escaped."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = json.dumps(value, ensure_ascii=False, default=repr)
    return text if len(text) <= 60 else text[:57] + "..."
