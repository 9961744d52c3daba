"""Progress on standard error. It shows only on a terminal, and leaves no trace when it ends.

Blocks may nest, and each is one line. Lines printed to standard error meanwhile appear above them.
Write to standard output outside the block, or pass `shown=not sys.stdout.isatty()`.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

QUIET_SECONDS = 0.5
"""Work that ends sooner shows nothing."""

_first_line = threading.Lock()


class Activity:
    """One line of progress. Away from a terminal, its methods do nothing."""

    def __init__(self, line: tuple[Progress, TaskID] | None = None) -> None:
        self._line = line

    def describe(self, text: str) -> None:
        if self._line:
            display, task = self._line
            display.update(task, description=text)

    def advance(self, amount: float = 1) -> None:
        if self._line:
            display, task = self._line
            display.advance(task, amount)

    def reading(self, stream: BinaryIO) -> BinaryIO:
        """The same stream, which now advances this line by each byte that is read."""
        if self._line:
            display, task = self._line
            return display.wrap_file(stream, task_id=task)
        return stream

    def show_now(self) -> None:
        """For work that is known to be long."""
        if self._line:
            self._line[0].start()


@contextmanager
def progress(
    text: str, total: float | None = None, shown: bool = True, beside_another: bool = False
) -> Iterator[Activity]:
    """Show `text` and the time so far, and with a `total`, a bar that `advance` fills.

    A line `beside_another`, for work in another thread, is seen only while some other line is.
    """
    if not (shown and sys.stderr.isatty()):
        yield Activity()
        return
    display = _display()
    task = display.add_task(text, total=total)
    is_first = not (beside_another or _first_line.locked())
    try:
        with _showing_soon() if is_first else nullcontext():
            yield Activity((display, task))
    finally:
        display.remove_task(task)


@contextmanager
def _showing_soon() -> Iterator[None]:
    timer = threading.Timer(QUIET_SECONDS, _display().start)
    with _first_line:
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            if _display().live.is_started:
                _display().stop()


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
