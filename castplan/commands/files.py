"""Event files for the commands that plan without a daemon.

A rejected event is named with its line on standard error, and the rest are applied.
"""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from castplan.commands.progress import progress as show_progress
from castplan.errors import UsageError

if TYPE_CHECKING:
    from castplan.handlers.engine import Engine
    from castplan.handlers.events import Event

MEGABYTE = 1_000_000
GARBAGE_THRESHOLDS = 50_000, 20, 100
"""A plan is millions of long-lived objects, which full collections would scan again and again."""

FileArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="Events as JSON Lines; - for standard input.")
]


@contextmanager
def open_input(path: str, progress: bool = True) -> Iterator[BinaryIO]:
    """A file or, for `-`, standard input. On a terminal, a large file shows how far it is read."""
    if path == "-":
        # Someone who types the events would be written over.
        with show_progress("Reading standard input", shown=progress and not sys.stdin.isatty()):
            yield sys.stdin.buffer
        return
    with ExitStack() as stack:
        try:
            stream: BinaryIO = stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise UsageError(f"cannot read {path}: {error.strerror}") from None
        size = os.fstat(stream.fileno()).st_size
        activity = stack.enter_context(show_progress("Reading", size or None, progress))
        if size > MEGABYTE:
            activity.describe(f"Reading {size / MEGABYTE:,.1f} MB")
            activity.show_now()
        yield activity.reading(stream) if size else stream


def new_engine(defaults: Mapping[str, object], seed: int = 0) -> Engine:
    from castplan.handlers.engine import Engine
    from castplan.handlers.errors import RejectedError

    gc.set_threshold(*GARBAGE_THRESHOLDS)
    try:
        return Engine({k: v for k, v in defaults.items() if v is not None}, seed)
    except RejectedError as error:
        setting, _, cause = str(error).partition(": ")
        raise UsageError(f"--{setting.replace('_', '-')}: {cause}") from None


class EventFile:
    def __init__(self, path: str, progress: bool = True, content: BinaryIO | None = None) -> None:
        """`content` is read in place of the file, if given."""
        self.rejected = 0
        self._name = "standard input" if path == "-" else path
        self._input = nullcontext(content) if content else open_input(path, progress)

    def apply_to(self, engine: Engine) -> Iterator[Event]:
        """Apply the events one at a time, yielding each that was accepted."""
        from castplan.analysis.input_notes import input_notes
        from castplan.formats.event_files import read_events
        from castplan.handlers.errors import RejectedError
        from castplan.handlers.ignored_fields import IgnoredFields

        accepted, ignored = False, IgnoredFields()
        with self._input as stream:
            for line, _, event, cause in read_events(stream):
                if event:
                    try:
                        engine.apply(event)
                    except RejectedError as error:
                        cause = str(error)
                    else:
                        accepted = True
                        ignored.count(event)
                        yield event
                        continue
                self.rejected += 1
                print(f"{self._name}: line {line}: {cause}", file=sys.stderr)
        for note in ignored.notes():
            print(f"{self._name}: note: {note}", file=sys.stderr)
        for name, network in engine.networks.items():
            for note in input_notes(network):
                print(f"{self._name}: note: network {name}: {note}", file=sys.stderr)
        if self.rejected > 1 and not accepted:
            hint = "`castplan import` turns CSV and topology files into events"
            print(f"castplan: no event was accepted; {hint}", file=sys.stderr)


def load_engine(
    path: str,
    defaults: Mapping[str, object] | None = None,
    seed: int = 0,
    content: BinaryIO | None = None,
) -> tuple[Engine, int]:
    """An engine with the live plan after all of a file's events, and how many were rejected."""
    engine, file = new_engine(defaults or {}, seed), EventFile(path, content=content)
    for _ in file.apply_to(engine):
        pass
    with show_progress("Planning by the live rules"):
        engine.close_revisions()
    return engine, file.rejected
