"""Progress on standard error. It shows only on a terminal, and leaves no trace when it ends.

Blocks may nest, and each is one line. Lines printed to standard error meanwhile appear above them.
Write to standard output outside the block, or pass `shown=not sys.stdout.isatty()`.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID


class Activity:
    """One line of progress. Away from a terminal, its methods do nothing."""

    def __init__(self, task: TaskID | None = None) -> None:
        self._task = task

    def describe(self, text: str) -> None:
        if self._task is not None:
            _display().update(self._task, description=text)

    def advance(self, amount: float = 1) -> None:
        if self._task is not None:
            _display().advance(self._task, amount)

    def reading(self, stream: BinaryIO) -> BinaryIO:
        """The same stream, which now advances this line by each byte that is read."""
        return stream if self._task is None else _display().wrap_file(stream, task_id=self._task)


@contextmanager
def progress(text: str, total: float | None = None, shown: bool = True) -> Iterator[Activity]:
    """Show `text` and the time so far, and with a `total`, a bar that `advance` fills."""
    if not (shown and sys.stderr.isatty()):
        yield Activity()
        return
    display = _display()
    task = display.add_task(text, total=total)
    display.start()
    try:
        yield Activity(task)
    finally:
        display.remove_task(task)
        if not display.tasks:
            display.stop()


@cache
def _display() -> Progress:
    from rich import progress as parts
    from rich.console import Console

    return parts.Progress(
        parts.SpinnerColumn(),
        parts.TextColumn("{task.description}", markup=False),
        parts.BarColumn(bar_width=20),
        parts.TaskProgressColumn(),
        parts.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
