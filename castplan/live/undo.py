"""Records what a block changes, so that a trial can be undone. Blocks may nest."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Undoable(Protocol[Key, Value]):
    undo_log: dict[Key, Value] | None
    """While it is set, the owner notes here what each thing was before its first change."""


@contextmanager
def recording(owner: Undoable[Key, Value]) -> Iterator[dict[Key, Value]]:
    """Yield what the things changed in the block were before it."""
    outer = owner.undo_log
    before: dict[Key, Value] = {}
    owner.undo_log = before
    try:
        yield before
    finally:
        owner.undo_log = outer
        if outer is not None:
            for key, value in before.items():
                outer.setdefault(key, value)
