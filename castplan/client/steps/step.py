"""The unit in which a plan is followed."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from castplan.state.records import STEP, Record

StepKind = Literal["snapshot", "step", "revision"]
"""A whole table; a step that more will follow; or the last step of a revision."""


class Step(NamedTuple):
    network: str
    kind: StepKind
    records: Sequence[Record]


def divide(network: str, revision: Sequence[Record]) -> list[Step]:
    """A revision's steps. Each ends with the record that closes it."""
    closing, steps, start = f"{network}/{STEP}", [], 0
    for end, (key, value) in enumerate(revision, 1):
        if key == closing and value:
            steps.append(Step(network, "step", revision[start:end]))
            start = end
    return [*steps, Step(network, "revision", revision[start:])]


def apply(table: dict[str, bytes], records: Iterable[Record]) -> None:
    for key, value in records:
        if value is None:
            table.pop(key, None)
        else:
            table[key] = value
