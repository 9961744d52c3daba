"""Lets a benchmark that runs the engine in its own process collect garbage as the commands do."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from castplan.commands.files import GARBAGE_THRESHOLDS


@contextmanager
def collected_as_in_replay() -> Iterator[None]:
    thresholds = gc.get_threshold()
    gc.set_threshold(*GARBAGE_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
